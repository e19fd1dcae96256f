"""The stores beside this file were written by the releases of their formats. Never rewrite them."""

import json
import os
import shutil
import warnings
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import distopt
from distopt import DistoptError
from distopt.store.journal import JOURNAL
from distopt.store.reading import Stored
from distopt.store.writing import ORIGINAL, Store
from distopt.trials.trial import Kind

HERE = Path(__file__).parent
FIRST = (HERE / "format-1" / JOURNAL).read_bytes()


def resume(folder, problem):
    study = distopt.Optimizer(
        problem.space.variables,
        20,
        objective=problem.objectives,
        constraints=problem.constraints,
        fidelities=problem.fidelities,
    )
    store = Store(folder)
    try:
        return study, store.begin(study.engine, "next", {}, seed_given=False)
    finally:
        store.close()


def files(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


@pytest.fixture(scope="module")
def first():
    return distopt.load(HERE / "format-1")


@pytest.mark.parametrize("name", ["format-1", "format-2"])
def test_a_store_of_each_format_opens_whole_and_resumes(tmp_path, name):
    shutil.copytree(HERE / name, tmp_path, dirs_exist_ok=True)
    result, then = distopt.load(tmp_path), pq.read_table(tmp_path / "results.parquet")
    assert result.table.select(then.column_names).equals(then)
    assert set(then["status"].to_pylist()) == {"ok", "failed", "timeout", "lost"}
    assert (result.stop_reason, *result.objectives.values()) == ("interrupted", "maximize")
    assert files(tmp_path) == files(HERE / name)

    study, cautions = resume(tmp_path, result.problem)
    assert list(study.engine.history.pending) == [12] and study.ask().id == 13 and not cautions
    assert distopt.load(tmp_path).table.equals(result.table)
    assert Stored.read(tmp_path).format == 2
    assert files(tmp_path).get(ORIGINAL) == (FIRST if name == "format-1" else None)


def test_a_crash_at_any_step_of_a_migration_loses_nothing(tmp_path, monkeypatch, first):
    """What is on disk before and after each sync and rename is what a crash there would leave."""
    (folder := tmp_path / "store").mkdir()
    (folder / JOURNAL).write_bytes(FIRST)
    moments, whole = [], Stored.read(folder)

    def is_whole(copy):
        stored = Stored.read(copy)
        return (stored.trials, stored.outcomes) == (whole.trials, whole.outcomes)

    def watched(step):
        def call(*arguments):
            moments.append(files(folder))
            step(*arguments)
            moments.append(files(folder))

        return call

    with monkeypatch.context() as patch:
        for name in ("fsync", "replace"):
            patch.setattr(os, name, watched(getattr(os, name)))
        resume(folder, first.problem)
    assert {moment[JOURNAL] == FIRST for moment in moments} == {True, False}
    for number, moment in enumerate(moments):
        assert FIRST in (moment[JOURNAL], moment.get(ORIGINAL))
        (left := tmp_path / str(number)).mkdir()
        for name, content in moment.items():  # a draft may be half written
            (left / name).write_bytes(content[: len(content) // 2 if name[0] == "." else None])
        assert is_whole(left)
        assert resume(left, first.problem)[1] == []
        assert is_whole(left)
        assert (left / ORIGINAL).read_bytes() == FIRST


@settings(max_examples=50)
@given(st.integers(0, len(FIRST) - 1), st.integers(0, 7))
def test_a_flipped_bit_in_format_1_gives_no_raw_exception(tmp_path_factory, first, at, bit):
    folder = tmp_path_factory.mktemp("flipped")
    (folder / JOURNAL).write_bytes(FIRST[:at] + bytes([FIRST[at] ^ 1 << bit]) + FIRST[at + 1 :])
    with warnings.catch_warnings(action="ignore"):
        try:
            distopt.load(folder)
            before = Stored.read(folder).outcomes
            resume(folder, first.problem)
        except DistoptError:
            return
        assert Stored.read(folder).outcomes == before


def test_a_result_of_format_1_is_left_out_with_its_damaged_trial(tmp_path, first):
    at = FIRST.index(b"[1,1,{")
    (tmp_path / JOURNAL).write_bytes(FIRST[:at] + b"[9" + FIRST[at + 2 :])
    assert "nothing is left of trial 1," in resume(tmp_path, first.problem)[1][0]
    with pytest.warns(distopt.DistoptWarning, match="damaged"):
        assert distopt.load(tmp_path).table["trial"].to_pylist() == [0, *range(2, 12)]


def test_a_trial_of_format_1_whose_level_is_damaged_is_reported(tmp_path, first):
    before, _, after = FIRST.rpartition(b'"coarse"')
    (tmp_path / JOURNAL).write_bytes(before + b'"coarsa"' + after)
    assert "made no sense" in resume(tmp_path, first.problem)[1][0]
    assert Stored.read(tmp_path).outcomes == Stored.read(HERE / "format-1").outcomes


def test_format_1_gives_kinds_by_their_reasons_and_tuples_on_resuming(tmp_path):
    space = {"c": distopt.Choice([(8, 8), (32,)])}
    problem = distopt.Optimizer(space, 20).engine.problem
    table = pa.ipc.open_stream(FIRST).read_all()
    run = {**json.loads(table["data"][0].as_py()), "problem": problem.to_json(), "barred": []}
    given = [
        ("initial", 0.0),
        ("initial", 1.0),
        ("duel", 1.0),
        ("block 3: local", 1.0),
        ("my", 1.0),
    ]
    trials = [[i, 0, {"c": [8, 8]}, "default", i, cost, why] for i, (why, cost) in enumerate(given)]
    columns = [["run", *["trial"] * 5], list(map(json.dumps, [run, *trials]))]
    batch = pa.record_batch(columns, schema=table.schema)
    (tmp_path / JOURNAL).write_bytes(b"".join([table.schema.serialize(), batch.serialize()]))
    for _ in ("as format 1", "migrated"):
        found = resume(tmp_path, problem)[0].engine.history.trials
        kinds = [Kind.EARLIER, Kind.OTHER, Kind.TOP_TWO, Kind.LOCAL, Kind.OTHER]
        assert [trial.kind for trial in found] == kinds
        assert [trial.block for trial in found] == [None, None, None, 3, None]
        assert [trial.reason for trial in found] == [why for why, _ in given]
        assert all(trial.params == {"c": (8, 8)} for trial in found)
