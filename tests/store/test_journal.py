import json
import subprocess
import sys
import warnings
import zlib
from unittest.mock import patch

import numpy as np
import pyarrow as pa
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import distopt
from distopt import DistoptError, DistoptWarning, InputError
from distopt.state import Proposal
from distopt.store import batches, header, journal
from distopt.store.journal import JOURNAL
from distopt.store.reading import Stored
from distopt.store.records import outcome_record, trial_record
from distopt.store.writing import Store
from distopt.trials.outcome import Outcome
from distopt.trials.trial import Kind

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

    with patch.object(journal, "CHUNK", chunk):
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


@given(st.lists(st.text()), st.lists(st.text()), st.lists(st.floats()))
def test_slicing_gives_what_arrow_reads(notes, copies, numbers):
    records = [*(["note", text] for text in notes), ["note", np.array(numbers, dtype=float)]]
    message = batches.encode(records, [["note", text] for text in copies])
    [row] = pa.ipc.open_stream(header.HEADER + message).read_all().to_pylist()
    [(_, _, sliced)] = batches.scan(message)
    texts = row["records"].encode(), row["copies"].encode()
    assert sliced == (*texts, np.array(row["numbers"]).tobytes())
    assert row["checksum"] == zlib.crc32(message[:-8])
    *same, (_, array) = batches.decode(message)
    assert same == records[:-1] and array.tobytes() == records[-1][1].tobytes()


def test_any_arrow_reader_opens_the_journal(written):
    table = pa.ipc.open_stream(written[0]).read_all()
    assert table.schema.metadata[b"distopt_format"] == b"2"
    events = [event for text in table["records"].to_pylist() for event, _ in json.loads(text)]
    assert events == ["run", *["trial", "outcome"] * 8]


def test_a_foreign_file_is_refused_and_left_alone(tmp_path):
    (tmp_path / JOURNAL).write_bytes(b"x,y\n1,2\n")
    with pytest.raises(InputError, match="not a journal of distopt"):
        begin(tmp_path, optimizer())
    assert (tmp_path / JOURNAL).read_bytes() == b"x,y\n1,2\n"


def test_a_later_format_is_refused_and_nothing_is_made_in_its_store(tmp_path):
    later = pa.schema([("event", pa.string())], metadata={"distopt_format": "3"})
    (tmp_path / JOURNAL).write_bytes(content := later.serialize().to_pybytes())
    touched = tmp_path.stat().st_mtime_ns
    for use in (Store, distopt.load):
        with pytest.raises(DistoptError, match=r"has format 3.*Upgrade distopt-ray.$"):
            use(tmp_path)
    assert [path.read_bytes() for path in tmp_path.iterdir()] == [content]
    assert tmp_path.stat().st_mtime_ns == touched


def test_later_fields_are_ignored_and_later_events_and_statuses_refused(written, tmp_path):
    def load_with(record):
        (tmp_path / JOURNAL).write_bytes(written[0] + batches.encode([record]))
        return Stored.read(tmp_path)

    trial = {"id": 8, "point": 8, "params": {}, "fidelity": "default", "reason": "", "kind": "NEW"}
    assert load_with(("trial", {**trial, "settings": {"mesh": 2}})).trials[8].kind is Kind.OTHER
    with pytest.raises(DistoptError, match="the event 'merge', of a later release"):
        load_with(("merge", {"id": 0}))
    with pytest.raises(DistoptError, match="the status 'paused', of a later release"):
        load_with(outcome_record(0, Outcome("paused")))


def test_tuples_kinds_and_blocks_come_back(save, tmp_path):
    values = [(8, 8), (32,), [1, (2, ())], {"a": (1,)}, "(32,)"]
    space = {"layers": distopt.Choice(values)}
    study = distopt.Optimizer(space, 9, method="random", noisy=False)
    for block, value in enumerate(values):
        trial = study.engine.add(Proposal({"layers": value}, "default", Kind.LOCAL, block=block))
        study.tell(trial, block)
    save(study.engine, tmp_path)
    assert Stored.read(tmp_path).trials == study.engine.history.trials
    result = distopt.load(tmp_path)
    assert result.x == {"layers": (8, 8)}
    assert list(result.problem.space.variables["layers"].values) == values
    begin(tmp_path, again := distopt.Optimizer(space, 9))[0].close()
    assert again.engine.history.point_of({"layers": (32,)}) == 1


def test_a_folder_without_a_study_points_to_those_in_it(save, tmp_path):
    save(optimizer().engine, tmp_path / "beam")
    with pytest.raises(InputError, match="These folders in it do: beam"):
        distopt.load(tmp_path)
    with pytest.raises(InputError, match="does not exist"):
        distopt.load(tmp_path / "missing")


def test_a_living_owner_keeps_writers_out_and_a_dead_one_does_not(tmp_path, monkeypatch):
    monkeypatch.setattr("distopt.store.writing.LOCK_WAIT", 0)
    hold = "import fcntl; fcntl.flock(file := open('.lock', 'a'), fcntl.LOCK_EX); input('.')"
    with subprocess.Popen([sys.executable, "-c", hold], stdin=-1, stdout=-1, cwd=tmp_path) as owner:
        owner.stdout.read(1)
        with pytest.raises(DistoptError, match="in use by another run"):
            Store(tmp_path)
        owner.kill()
    Store(tmp_path).close()


def test_choices_come_back_with_their_types(save, tmp_path):
    study = optimizer(seed=1)
    while trial := study.ask():
        study.tell(trial, trial.params["x"])
    save(study.engine, tmp_path)
    stored = [repr(trial.params) for trial in Stored.read(tmp_path).trials]
    assert stored == [repr(trial.params) for trial in study.engine.history.trials]
    assert distopt.load(tmp_path).table.equals(study.result().table)


def test_an_earlier_run_that_is_not_allowed_does_not_become_the_stored_answer(save, tmp_path):
    earlier = pa.table({"x": [0.1, 0.6], "objective": [0.0, 1.0]})
    line = {"x": distopt.Float(0, 1)}
    save(
        distopt.Optimizer(line, 5, initial=earlier, allowed=lambda p: p["x"] > 0.5).engine, tmp_path
    )
    assert distopt.load(tmp_path).x == {"x": 0.6}
