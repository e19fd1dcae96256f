import random
import time
from contextlib import ExitStack, closing

import psutil
import pytest
import ray
from hypothesis import settings
from threadpoolctl import threadpool_limits

settings.register_profile("quick", max_examples=50, deadline=None, derandomize=True, database=None)
settings.load_profile("quick")

MARK_OF_FIXTURE = {"_shared_ray": "ray", "browser": "browser"}


@pytest.hookimpl(tryfirst=True)  # before `-m` selects
def pytest_collection_modifyitems(items):
    for item in items:
        for fixture in MARK_OF_FIXTURE.keys() & item.fixturenames:
            item.add_marker(MARK_OF_FIXTURE[fixture])


@pytest.hookimpl(wrapper=True)
def pytest_runtest_protocol(item):
    """Keeps Ray from a test that is not marked for it, and from that test's fixtures."""

    def refuse(*_, **__):
        pytest.fail("This test uses Ray. Give it the `cluster` fixture, or mark it `ray`.")

    with pytest.MonkeyPatch.context() as patch:
        if not item.get_closest_marker("ray"):
            for name in ("init", "nodes", "put"):  # the last two, for a Ray that is up already
                patch.setattr(ray, name, refuse)
            # A child process cannot start one either, since this folder cannot be made.
            patch.setenv("RAY_TMPDIR", "/dev/null/test-not-marked-ray")
        return (yield)


@pytest.fixture(scope="session", autouse=True)
def _one_thread():
    """The test processes already fill the cores; threads on top make small fits slower."""
    with threadpool_limits(1):
        yield


@pytest.fixture(scope="session")
def until():
    """Waits for a condition, and returns its value. The deadline is for a very busy machine."""

    def wait(condition, seconds=180):
        deadline = time.monotonic() + seconds
        while not (value := condition()):
            assert time.monotonic() < deadline, "The condition never came to hold."
            time.sleep(0.05)
        return value

    return wait


@pytest.fixture(scope="session")
def alive():
    """Those of some process ids that are still running."""

    def is_alive(pid):
        try:
            return psutil.Process(int(pid)).status() != psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return False

    return lambda pids: [pid for pid in pids if is_alive(pid)]


@pytest.fixture(scope="session")
def save():
    """Writes the study of an ask/tell engine to a new store."""
    from distopt.store.writing import Store

    def write(engine, folder):
        with closing(Store(folder)) as store:
            store.begin(engine, "saved", {}, seed_given=False)
            result = engine.result()
            if result.stop_reason:
                store.end("finished", result.stop_reason)
            store.write_results(result.table)

    return write


@pytest.fixture(scope="session")
def on_virtual_clock():
    """Runs a study whose trials take their cost in time, give or take a half, so that the seed
    also decides the order in which the results arrive."""
    from distopt.testbed.clock import simulate

    def run(optimizer, evaluate, seed, workers=1):
        rng = random.Random(seed)

        def seconds(trial):
            return (trial.cost or 1) * rng.uniform(0.5, 1.5)

        return simulate(optimizer, evaluate, workers=workers, seconds=seconds)

    return run


@pytest.fixture(scope="session")
def _shared_ray():
    with ExitStack() as stack:
        yield stack


@pytest.fixture
def cluster(_shared_ray, monkeypatch):
    """An embedded Ray that stays up from test to test, since one takes seconds to start."""
    from distopt_actors import cluster

    monkeypatch.delenv("RAY_ADDRESS", raising=False)
    if not cluster.is_embedded():
        _shared_ray.close()
        _shared_ray.enter_context(cluster.connect(cluster.EMBEDDED))


@pytest.fixture(scope="module")
def no_cluster(_shared_ray):
    """For a module that connects to a Ray of its own."""
    from distopt_actors import cluster

    cluster.disconnect()
    _shared_ray.close()
    yield
    cluster.disconnect()
