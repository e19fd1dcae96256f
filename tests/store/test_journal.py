import shutil
import subprocess
import sys
import warnings
from pathlib import Path
from unittest.mock import patch

import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import distopt
from distopt import DistoptError, DistoptWarning, InputError
from distopt.store import batches, journal
from distopt.store.reading import JOURNAL, Stored
from distopt.store.records import outcome_record, trial_record
from distopt.store.writing import Store, save
from distopt.trials.outcome import Outcome

SPACE = {"x": distopt.Float(0, 1), "c": distopt.Choice([None, True, 2, "2", "é;\n"])}


def optimizer(**options):
    return distopt.Optimizer(SPACE, 20, **{"method": "random", "noisy": False, **options})


def begin(folder, study, run="run"):
    store = Store(folder)
    return store, store.begin(study.engine, run, {}, seed_given=False)


@pytest.fixture(scope="module")
def written(tmp_path_factory):
    """A journal, its outcomes, and its length after each of them."""
    folder, study, ends = tmp_path_factory.mktemp("whole"), optimizer(), []
    store, _ = begin(folder, study)
    for _ in range(8):
        store.append([trial_record(trial := study.ask())], durable=False)
        study.tell(trial, Outcome("ok", {"objective": trial.params["x"]}))
        store.append(
            [outcome_record(trial.id, study.engine.history.outcomes[trial.id])], durable=True
        )
        ends.append((folder / JOURNAL).stat().st_size)
    store.close()
    return (folder / JOURNAL).read_bytes(), list(study.engine.history.outcomes.items()), ends


@settings(max_examples=200)
@given(st.data(), st.sampled_from([0, 0, 3, 4096]), st.sampled_from([1, 3, 1000]))
def test_a_journal_cut_at_any_byte_gives_every_whole_record_and_resumes(
    written, tmp_path_factory, data, zeros, chunk
):
    content, outcomes, ends = written
    cut = data.draw(st.integers(0, len(content)) | st.sampled_from(ends).map(lambda end: end - 1))
    damaged = content[:cut] + bytes(zeros)  # a machine that fails may leave a block of zeros
    folder = tmp_path_factory.mktemp("cut")
    (folder / JOURNAL).write_bytes(damaged)
    whole = outcomes[: sum(damaged.startswith(content[:end]) for end in ends)]

    with patch.object(batches, "CHUNK", chunk):
        store, cautions = begin(folder, study := optimizer(), run="second")
    store.close()

    assert list(study.engine.history.outcomes.items()) == whole
    assert bool(cautions) == bool(list(folder.glob("damaged-*"))) == bool(store.stored.rest)
    assert cautions or not (cut + 1 in ends and not zeros)
    with warnings.catch_warnings(action="error"):
        assert distopt.load(folder).table.num_rows == len(whole)


def test_a_reader_reports_a_cut_and_changes_nothing(written, tmp_path):
    (tmp_path / JOURNAL).write_bytes(content := written[0][:-20])
    with pytest.warns(DistoptWarning, match="cut short or damaged.*The 7 results before"):
        assert distopt.load(tmp_path).table.num_rows == 7
    assert [path.read_bytes() for path in tmp_path.iterdir()] == [content]


@given(st.lists(st.lists(st.tuples(st.sampled_from(["a", "note"]), st.text()), min_size=1)))
def test_slicing_gives_the_texts_that_arrow_reads(writes):
    content = journal._HEADER + b"".join(map(journal.encode, writes * 2))
    table = pa.ipc.open_stream(content).read_all()
    with patch.object(batches, "CHUNK", 3):
        chunks = list(batches.chunks(content, len(journal._HEADER), table.schema))
    for number, column in enumerate(table.columns):
        assert [text.decode() for chunk in chunks for text in chunk[number]] == column.to_pylist()


@settings(max_examples=300)
@given(st.data(), st.integers(0, 255))
def test_a_wrong_byte_leaves_the_results_before_it_whole(written, tmp_path_factory, data, byte):
    content, outcomes, ends = written
    at = data.draw(st.integers(ends[2], ends[3] - 1))
    path = tmp_path_factory.getbasetemp() / JOURNAL
    path.write_bytes(content[:at] + bytes([byte]) + content[at + 1 :])
    assert list(journal.Reader(path))[2:7:2] == [outcome_record(*pair) for pair in outcomes[:3]]


def test_any_arrow_reader_opens_the_journal(written):
    table = pa.ipc.open_stream(written[0]).read_all()
    assert table.schema.metadata == {b"distopt_format": b"1"}
    assert table["event"].to_pylist() == ["run", *["trial", "outcome"] * 8]


def test_a_foreign_file_and_a_later_format_are_refused_and_left_alone(tmp_path):
    later = pa.schema([("event", pa.string())], metadata={"distopt_format": "2"})
    for content, complaint in [
        (b"x,y\n1,2\n", "not a journal of distopt"),
        (later.serialize().to_pybytes(), "format 2.*Upgrade"),
    ]:
        (tmp_path / JOURNAL).write_bytes(content)
        with pytest.raises(DistoptError, match=complaint):
            begin(tmp_path, optimizer())
        assert (tmp_path / JOURNAL).read_bytes() == content


def test_a_folder_without_a_study_points_to_those_in_it(tmp_path):
    save(optimizer().engine, tmp_path / "beam")
    with pytest.raises(InputError, match="These folders in it do: beam"):
        distopt.load(tmp_path)
    with pytest.raises(InputError, match="does not exist"):
        distopt.load(tmp_path / "missing")


def test_a_living_owner_keeps_writers_out_and_a_dead_one_does_not(tmp_path, monkeypatch):
    monkeypatch.setattr("distopt.store.writing.LOCK_WAIT", 0)
    hold = "import filelock; lock = filelock.FileLock('.lock'); lock.acquire(); input('.')"
    with subprocess.Popen([sys.executable, "-c", hold], stdin=-1, stdout=-1, cwd=tmp_path) as owner:
        owner.stdout.read(1)
        with pytest.raises(DistoptError, match="in use by another run"):
            Store(tmp_path)
        owner.kill()
    Store(tmp_path).close()


def test_choices_come_back_with_their_types(tmp_path):
    study = optimizer(seed=1)
    while trial := study.ask():
        study.tell(trial, trial.params["x"])
    save(study.engine, tmp_path)
    stored = [repr(trial.params) for trial in Stored.read(tmp_path).trials]
    assert stored == [repr(trial.params) for trial in study.engine.history.trials]
    assert distopt.load(tmp_path).table.equals(study.result().table)


def test_an_earlier_run_that_is_not_allowed_does_not_become_the_stored_answer(tmp_path):
    earlier = pa.table({"x": [0.1, 0.6], "objective": [0.0, 1.0]})
    line = {"x": distopt.Float(0, 1)}
    save(
        distopt.Optimizer(line, 5, initial=earlier, allowed=lambda p: p["x"] > 0.5).engine, tmp_path
    )
    assert distopt.load(tmp_path).x == {"x": 0.6}


def test_a_store_of_format_1_opens_whole_and_resumes(tmp_path):
    shutil.copytree(Path(__file__).with_name("format-1"), tmp_path, dirs_exist_ok=True)
    result, then = distopt.load(tmp_path), pq.read_table(tmp_path / "results.parquet")
    assert result.table.select(then.column_names).equals(then)
    assert set(then["status"].to_pylist()) == {"ok", "failed", "timeout", "lost"}
    assert (result.stop_reason, result.problem.direction) == ("interrupted", "maximize")

    problem = result.problem
    study = distopt.Optimizer(
        problem.space.variables,
        20,
        direction="maximize",
        constraints=problem.constraints,
        fidelities=problem.fidelities,
    )
    begin(tmp_path, study)[0].close()
    assert list(study.engine.history.pending) == [12] and study.ask().id == 13
