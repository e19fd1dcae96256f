"""Workers side by side, each a real process with its guardian, and without Ray."""

import subprocess
import sys

import pytest

WORKER = """
import ctypes, functools, os, subprocess, sys
from pathlib import Path
from distopt.errors import DistoptError
from distopt.simulators import mirror, own_folder
from distopt.simulators.processes.tree import ProcessTree
HERE, x, tree = Path.cwd(), sys.argv[1], ProcessTree()
mirror.DEEP = 2**17, *mirror.DEEP[1:]
folder = own_folder.OwnFolder(HERE.parent / "spare" / x, functools.partial(tree.at_exit, "folder"))
print(tree.guardian, flush=True)
for line in sys.stdin:
    try:
        print(repr(eval(line)), flush=True)
    except (DistoptError, OSError) as error:
        print(error, flush=True)
"""


class Worker:
    def __init__(self, home, x):
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True, "bufsize": 1}
        self.process = subprocess.Popen([sys.executable, "-c", WORKER, x], cwd=home, **pipes)
        self.guardian = self.process.stdout.readline()

    def __call__(self, code):
        print(code, file=self.process.stdin)
        return self.process.stdout.readline().strip()


@pytest.fixture
def home(tmp_path):
    (tmp_path / "home" / "case").mkdir(parents=True)
    for name in ("home/old.inp", "home/case/old.inp", "home/old.log", "above.dat"):
        (tmp_path / name).write_text("old\n")
    (tmp_path / "home" / "large.vtk").write_bytes(bytes(2**18))
    return tmp_path / "home"


@pytest.fixture
def workers(home, until, alive):
    def end():
        for worker in pair:
            worker.process.kill()
            worker.process.communicate()
            until(lambda worker=worker: not alive([worker.guardian]), 30)

    pair = Worker(home, "1"), Worker(home, "2")
    yield *pair, end
    for worker in pair:
        worker.process.kill()


@pytest.mark.parametrize(
    ("write", "names"),
    [
        ("Path({!r}).write_text(x)", ["new.inp", "old.inp", "case/old.inp", "case/new.inp"]),
        ("os.system(f'printf {{x}} > {}')", ["new.inp", "old.inp", "case/old.inp"]),
        (
            "(c := ctypes.CDLL(None)).write(c.creat(b{!r}, 0o644), x.encode(), 1)",
            ["new", "old.inp"],
        ),
    ],
)
def test_each_reads_what_it_wrote_and_no_version_is_lost(home, workers, write, names):
    one, two, end = workers
    for name in names:
        one(write.format(name)), two(write.format(name))
        assert [w(f"open({name!r}).read()") for w in (one, two)] == ["'1'", "'2'"]
    assert one("folder.require_unshared(), open('../above.dat').read()") == r"(None, 'old\n')"
    end()
    for name in names:
        assert [(f / name).read_text() for f in (home, home.parent / "spare/2")] == ["1", "2"]
    assert sorted(path.name for path in home.parent.iterdir()) == ["above.dat", "home", "spare"]


def test_logs_are_joined_and_a_file_that_is_also_known_by_its_full_path_stays_one(home, workers):
    *pair, end = workers
    for worker in pair:
        worker("open('new.log', 'a').write(x), os.system(f'echo {x} >> old.log; echo > out{x}')")
        assert worker("(HERE / f'out{x}').read_text()") == r"'\n'"
        assert worker("(HERE / f'in{x}').write_text('a'), open(f'in{x}').read()") == "(1, 'a')"
    end()
    assert [(home / n).read_text() for n in ("new.log", "old.log")] == ["12", "old\n1\n2\n"]
    assert not any(path.is_symlink() for path in home.rglob("*"))


@pytest.mark.parametrize("mode", "aw")
def test_a_table_that_each_worker_begins_has_one_header(home, workers, mode):
    *pair, end = workers
    for worker in pair:
        worker(rf"open('t.csv', {mode!r}).write('x\n'), open('t.csv', 'a').write(x + '\n')")
        assert worker("folder.with_final_paths(os.path.abspath('t.csv'))") == f"'{home}/t.csv'"
    end()
    assert (home / "t.csv").read_text() == "x\n1\n2\n"


def test_what_changes_in_the_callers_folder_shows_in_a_workers(home, workers, until):
    one, *_ = workers
    (home / "old.inp").write_text("edited")
    assert one("open('old.inp').read()") == "'edited'"
    (home / "go").touch(), (home / "old.log").unlink()
    until(lambda: one("os.path.exists('go'), os.path.lexists('old.log')") == "(True, False)", 30)


def test_a_lock_file_holds_for_all_workers(home, workers):
    one, two, _ = workers
    assert one("Path('lock').touch(exist_ok=False)") == "None" and (home / "lock").exists()
    assert "File exists" in two("open('lock', 'x')")
    one("os.remove('lock')")
    assert two("open('lock', 'x').close()") == "None"


def test_a_file_that_cannot_be_kept_apart_stops_the_run_that_may_have_misread_it(workers):
    one, two, _ = workers
    for worker in (one, two):  # what is only written does no harm
        worker("__import__('time').sleep(0.02), (HERE / 'deck').write_text(x)")
    assert two("(HERE / 'deck').read_text(), folder.require_unshared()") == "('2', None)"
    assert "`workdir`" in one("(HERE / 'deck').read_text(), folder.require_unshared()")
    assert "`workdir`" in one("os.system('echo > large.vtk'), folder.require_unshared()")


@pytest.mark.parametrize("where", ["'res', cwd=HERE", "HERE / 'res'"])
def test_so_does_a_result_that_the_programs_of_two_runs_write(workers, where):
    one, two, _ = workers
    path, _, folder = where.partition(", ")
    solve = f"subprocess.run(['sh', '-c', 'sleep 0.02; echo $0 > $1', x, {path}], {folder})"
    read = "(HERE / 'res').read_text(), folder.require_unshared()"
    for worker, x in (one, 1), (two, 2):  # one after the other is safe
        worker(solve)
        assert worker(read) == rf"('{x}\n', None)"
    one(solve), two(solve), two(read)
    assert "`workdir`" in one(read)
