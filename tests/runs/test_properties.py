import csv
import io
import math
import warnings
from contextlib import suppress

import pyarrow as pa
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from distopt import Choice, Float, InputError, Int
from distopt.problem.definition import Problem
from distopt.runs import load_runs, write_csv
from distopt.runs.choices import choice_text

PROBLEM = Problem.define({"x": Float(-1e7, 1e7), "n": Int(0, 9), "c": Choice(["a,b", 'é"', "c;d"])})
numbers = st.floats(allow_nan=False, allow_infinity=False) | st.integers(-9999999, 9999999).map(
    lambda n: n / 1000  # the only numbers that can be read in two ways
)
texts = st.text(st.sampled_from("=+-@'\" ,;\t\n\r#1.aAé\\"), max_size=5)


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("runs") / "runs.csv"


@settings(max_examples=200)
@given(
    rows=st.lists(
        st.tuples(
            numbers, st.integers(-(10**7), 10**7), st.sampled_from(["a,b", 'é"', "c;d"]), numbers
        ),
        max_size=4,
    ),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
    delimiter=st.sampled_from(",;\t"),
    marks=st.sampled_from([(".", ""), (".", ","), (",", ""), (",", "."), (",", " ")]),
    title=st.sampled_from([[], [["x, n; c"], []]]),
)
def test_any_dialect_gives_the_right_table_or_names_an_ambiguous_cell(
    path, rows, encoding, delimiter, marks, title
):
    def spelled(value):
        signs = {ord("."): marks[0], ord(","): marks[1]}
        return value if isinstance(value, str) else f"{value:,}".translate(signs)

    with path.open("w", encoding=encoding, newline="") as file:
        lines = [*title, ["X", " n", "c ", "Objective"], *(map(spelled, row) for row in rows)]
        csv.writer(file, delimiter=delimiter).writerows(lines)
    try:
        runs = load_runs(path, PROBLEM).runs
    except InputError as error:
        assert "could mean" in str(error) or "not a whole number" in str(error)
    else:
        assert [(*r.params.values(), r.outcome.outputs["objective"]) for r in runs] == rows


@settings(max_examples=200)
@given(st.lists(texts | st.sampled_from([None, True, 1, 1.0, -2]), min_size=2, unique_by=repr))
def test_written_choices_come_back_as_they_were_and_never_as_formulas(path, values):
    choice = Choice(values).checked()
    written = io.StringIO()
    write_csv(pa.table({"=c": [choice_text(value, choice) for value in values]}), written)
    path.write_bytes(written.getvalue().encode())
    runs = load_runs(path, Problem.define({"=c": choice}), planned=True).runs
    assert [repr(run.params["=c"]) for run in runs] == list(map(repr, values))
    for (cell,) in csv.reader(io.StringIO(written.getvalue(), newline="")):
        if cell.lstrip().startswith(("=", "+", "-", "@")):
            assert float(cell) < 0


@settings(max_examples=200)
@given(
    st.lists(st.tuples(st.integers(0, 60), st.integers(0, 3), st.binary(max_size=3)), max_size=4)
)
def test_a_damaged_file_gives_sound_runs_or_an_input_error(path, edits):
    data = bytearray(b'x,n,c,objective\n0.5,3,"a,b",1e3\n0.125,4,c;d,\n1,0,c;d,failed\n')
    for start, length, new in edits:
        data[start : start + length] = new
    path.write_bytes(data)
    with suppress(InputError), warnings.catch_warnings(action="ignore"):
        for run in load_runs(path, PROBLEM).runs:
            assert math.isfinite(run.params["x"])
            assert type(run.params["n"]) is int
