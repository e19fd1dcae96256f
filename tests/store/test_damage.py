import warnings

import numpy as np
import pyarrow as pa
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import distopt
from distopt import DistoptError, DistoptWarning, InputError
from distopt.store import batches
from distopt.store.header import HEADER
from distopt.store.journal import JOURNAL
from distopt.store.reading import Stored
from distopt.store.records import outcome_record, trial_record
from distopt.store.writing import Store
from distopt.trials.outcome import Outcome

SPACE = {"x": distopt.Float(0, 1), "c": distopt.Choice(["a", (1, 2)])}
EARLIER = pa.table({"x": [0.25, 0.75], "c": ["a", "a"], "objective": [0.25, 0.75]})
DIGIT = HEADER.index(b"\1\0\0\0002\0") + 4  # of the format


def begin(folder, run, space=SPACE, **options):
    study = distopt.Optimizer(space, 12, method="random", noisy=False, **options)
    store = Store(folder)
    try:
        return study, store, store.begin(study.engine, run, {}, seed_given=False)
    except DistoptError:
        store.close()
        raise


def ask(study, store):
    store.append([trial_record(trial := study.ask())], durable=False)
    return trial


def tell(study, store, trial):
    study.tell(trial, {"objective": trial.params["x"], "curve": [trial.params["x"], np.nan]})
    store.append([outcome_record(trial.id, study.engine.history.outcomes[trial.id])], False)


def finish(folder, **options):
    """Resumes, and spends the budget. Returns the warnings."""
    study, store, cautions = begin(folder, "last", **options)
    for trial in list(study.engine.history.pending.values()):
        tell(study, store, trial)
    while not study.done:
        tell(study, store, ask(study, store))
    store.close()
    return cautions


def load(folder, match="damaged"):
    with pytest.warns(DistoptWarning, match=match):
        table = distopt.load(folder).table
    rows = {row["trial"]: row for row in table.to_pylist()}
    assert all(row["objective"] == row["params.x"] for row in rows.values())
    return rows


@pytest.fixture(scope="module")
def written(tmp_path_factory):
    """Two earlier runs, and two calls in which results come out of order. Trial 4 has none."""
    folder = tmp_path_factory.mktemp("whole")
    for run in ("first", "second"):
        study, store, _ = begin(folder, run, initial=EARLIER, seed=3)
        trials = [ask(study, store) for _ in range(3)]
        store.append([("note", "Halfway.")], durable=False)
        for trial in reversed(trials):
            if trial.id != 4:
                tell(study, store, trial)
        store.end("interrupted", "interrupted")
        store.close()
    return (folder / JOURNAL).read_bytes(), Stored.read(folder)


def wiped(content, wanted):
    """With zeros for each batch that holds such a record, or a copy of one."""
    damaged = bytearray(content)
    for start, end, (records, copies, numbers) in batches.scan(content):
        if any(wanted(*r) for text in (records, copies) for r in batches.records_of(text, numbers)):
            damaged[start:end] = bytes(end - start)
    return bytes(damaged)


@settings(max_examples=75)
@given(st.data(), st.integers(0, 7))
def test_a_flipped_bit_is_said_and_costs_one_result_at_most(written, tmp_path_factory, data, bit):
    content, whole = written
    spans = [(0, len(HEADER)), *((start, end) for start, end, _ in batches.scan(content))]
    start, end = data.draw(st.sampled_from(spans))
    at = data.draw(st.integers(start, end - 1).filter(lambda at: at != DIGIT))
    damaged = bytearray(content)
    damaged[at] ^= 1 << bit
    folder = tmp_path_factory.mktemp("flipped")
    (folder / JOURNAL).write_bytes(damaged)

    stored, inside = Stored.read(folder), batches.decode(content[start:end]) if start else []
    lost = {d["id"] for event, d in inside if event == "outcome"} - {0, 1}
    assert stored.outcomes == {i: o for i, o in whole.outcomes.items() if i not in lost}
    assert (stored.trials, stored.runs) == (whole.trials, whole.runs)
    assert load(folder).keys() == stored.outcomes.keys()

    assert "damaged" in finish(folder)[0]
    set_aside = b"".join(path.read_bytes() for path in folder.glob("damaged-*"))
    assert (folder / JOURNAL).read_bytes()[: stored.end] + set_aside == damaged
    after = Stored.read(folder)
    assert after.trials[:8] == whole.trials and len(after.outcomes) == 14


def test_every_bit_of_the_header_and_of_a_batch_is_checked(written, tmp_path):
    content = written[0][: next(end for _, end, _ in batches.scan(written[0]))]
    for at in range(len(HEADER)):
        for bit in range(8 * (at != DIGIT)):
            (tmp_path / JOURNAL).write_bytes(
                content[:at] + bytes([content[at] ^ 1 << bit]) + content[at + 1 :]
            )
            stored = Stored.read(tmp_path)
            assert stored.damage and len(stored.outcomes) == 2
    batch = batches.encode([outcome_record(0, Outcome("ok", {"y": np.ones(3)}))], [("note", "a")])
    for at in range(len(batch)):
        for bit in range(8):
            damaged = batch[:at] + bytes([batch[at] ^ 1 << bit]) + batch[at + 1 :]
            assert [start for start, _, _ in batches.scan(damaged + batch)] == [len(batch)]


def test_a_flip_that_makes_the_format_a_later_one_is_refused_with_its_cure(written, tmp_path):
    (tmp_path / JOURNAL).write_bytes(written[0][:DIGIT] + b"3" + written[0][DIGIT + 1 :])
    with pytest.raises(DistoptError, match=f"format 3.*offset {DIGIT} should be the digit 2"):
        distopt.load(tmp_path)


@settings(max_examples=50)
@given(st.data(), st.sampled_from([b"\0", b"\xff", b""]))
def test_a_lost_block_changes_no_result(written, tmp_path_factory, data, filler):
    content, whole = written
    at, size = data.draw(st.integers(1, len(content) - 50)), data.draw(st.integers(41, 4096))
    folder = tmp_path_factory.mktemp("block")
    (folder / JOURNAL).write_bytes(content[:at] + filler * size + content[at + size :])
    try:
        stored = Stored.read(folder)
        for i, outcome in stored.outcomes.items():
            assert (stored.trials[i], outcome) == (whole.trials[i], whole.outcomes[i])
        finish(folder)
    except DistoptError as error:
        assert "damaged" in str(error)
    else:
        with warnings.catch_warnings(action="ignore"):
            rows = distopt.load(folder).table.to_pylist()
        assert len(rows) >= 12 and all(row["objective"] == row["params.x"] for row in rows)


def test_rows_keep_their_ids_around_a_trial_of_which_nothing_is_left(written, tmp_path):
    gone = wiped(written[0], lambda event, data: event == "trial" and data["id"] == 6)
    (tmp_path / JOURNAL).write_bytes(gone)
    rows = load(tmp_path, "nothing is left of trial 6")
    assert list(rows) == [0, 1, 2, 3, 5, 7]
    assert all(row["params.x"] == written[1].trials[i].params["x"] for i, row in rows.items())
    finish(tmp_path)
    assert list(rows := load(tmp_path)) == list(range(14))
    assert rows[6]["point"] == rows[7]["point"] and "damaged record" in rows[6]["reason"]


def test_a_result_whose_trial_is_lost_is_not_given_to_the_one_that_takes_its_id(written, tmp_path):
    whole = written[1]
    records = [("run", whole.runs[0]), *map(trial_record, whole.trials[:2] + whole.trials[3:])]
    records += [outcome_record(*pair) for pair in whole.outcomes.items()]
    (tmp_path / JOURNAL).write_bytes(HEADER + batches.encode(records))
    assert 2 not in load(tmp_path, "nothing is left of trial 2")
    finish(tmp_path)
    assert list(load(tmp_path)) == list(range(14))


def test_a_study_whose_description_is_lost_is_restored_by_the_same_call(tmp_path):
    finish(tmp_path)
    path = tmp_path / JOURNAL
    path.write_bytes(wiped(path.read_bytes(), lambda event, _: event == "run"))
    with pytest.raises(DistoptError, match="still holds 12 results: run the same call again"):
        distopt.load(tmp_path)
    with pytest.raises(InputError, match="holds another study"):
        begin(tmp_path, "other", {"y": distopt.Float(0, 1)})
    finish(tmp_path)
    assert len(load(tmp_path)) == 12


def test_two_writers_are_noticed_and_no_point_gets_the_value_of_another(tmp_path):
    folders = [tmp_path / "a", tmp_path / "b"]
    for seed, folder in enumerate(folders):
        finish(folder, seed=seed)
    a, b = (
        [content[start:end] for start, end, _ in batches.scan(content)]
        for content in ((folder / JOURNAL).read_bytes() for folder in folders)
    )
    # Each trial of `a` is written first, and each result of `b`.
    turns = [pair[:: -1 if n % 2 else 1] for n, pair in enumerate(zip(a, b, strict=True))]
    (tmp_path / JOURNAL).write_bytes(HEADER + b"".join(map(b"".join, turns)))
    rows = load(tmp_path, "two different records of trials 0, 1, .* and 2 more")
    assert [row["params.x"] for row in rows.values()] == [
        trial.params["x"] for trial in Stored.read(folders[0]).trials
    ]
