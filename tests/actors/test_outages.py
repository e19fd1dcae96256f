"""Failures that are the machine's, on real Ray."""

import json
import os
import signal
import threading
import time

import pytest

import distopt
from distopt import DistoptError
from distopt.store.discarding import discard_in

pytestmark = pytest.mark.usefixtures("cluster")
QUICK = {"method": "random", "noisy": False, "progress": False}
LINE = {"x": distopt.Float(0, 1)}


@pytest.mark.filterwarnings("ignore:No cluster is named")
def test_a_temporary_error_is_waited_out_across_a_stop_and_the_end_of_the_patience(
    tmp_path, until, monkeypatch
):
    log, licence, store = tmp_path / "log", tmp_path / "licence", tmp_path / "store"

    def simulate(params, seed, workdir):
        with log.open("a") as file:
            print(seed, file=file)
        if len(log.read_text().split()) > 2 and not licence.exists():
            raise distopt.TemporaryError("no licence")
        return params["x"]

    def waiting(study):
        return until(lambda: "1 trial again, after: no licence" in repr(study.status()))

    study = distopt.submit(simulate, LINE, 5, store=store, name="outage", **QUICK)
    waiting(study)
    study.stop()
    assert study.result().table.num_rows == 2

    with monkeypatch.context() as patch:
        patch.setenv("DISTOPT_PATIENCE", "1")
        with pytest.raises(DistoptError, match=r"Trial 2 could not run for .*no licence"):
            distopt.minimize(simulate, LINE, 5, store=store, **QUICK)

    discard_in(store, [0])  # whose cost the last call then spends
    study = distopt.submit(simulate, LINE, 5, store=store, name="outage", **QUICK)
    waiting(study)
    licence.touch()
    result = study.result()
    study.forget()
    assert (result.cost, result.table["status"].to_pylist()) == (5, ["discarded"] + ["ok"] * 5)
    assert set(map(int, log.read_text().split())) == set(result.table["seed"].to_pylist())
    assert len(list(store.glob("work/00002-*"))) <= 1


def test_an_outage_that_nobody_declared_is_found_and_costs_nothing(tmp_path):
    log, store = tmp_path / "log", tmp_path / "store"

    def simulate(params, seed):
        with log.open("a") as file:
            print(seed, file=file)
        seeds = log.read_text().split()
        if len(seeds) > 12 and max(map(seeds.count, seeds)) < 4:  # the control fails twice
            raise ConnectionError("no route to host")
        time.sleep(0.1)
        return params["x"]

    with pytest.warns(distopt.DistoptWarning, match="during an outage"):
        result = distopt.minimize(simulate, LINE, 30, workers=2, store=store, **QUICK)
    statuses = result.table["status"].to_pylist()
    assert (result.cost, statuses.count("ok"), set(statuses)) == (30, 30, {"ok", "discarded"})
    assert distopt.load(store).table.equals(result.table)


def test_a_reply_that_waited_for_a_stopped_coordinator_is_no_timeout(tmp_path):
    def simulate(params):
        while not (said := tmp_path / "running.json").exists():
            time.sleep(0.05)
        os.kill(coordinator := json.loads(said.read_text())["pid"], signal.SIGSTOP)
        threading.Timer(5, os.kill, (coordinator, signal.SIGCONT)).start()
        return 1.0

    result = distopt.minimize(simulate, LINE, 1, timeout=3, store=tmp_path, **QUICK)
    assert result.table["status"].to_pylist() == ["ok"]
