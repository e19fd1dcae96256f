import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from distopt import Command, InputError
from distopt.simulators.command import CommandError
from distopt.simulators.outputs import tables
from distopt.simulators.outputs.tables import TableError, read_column

quick = settings(max_examples=100, derandomize=True, deadline=None)
NAN = np.nan

NGSPICE = """\
No. of Data Rows : 3
--------------------------------
Index   time            v(out)
--------------------------------
0\t0.000000e+00\t1.000000e+00\t
1\t1.000000e-11\t2.000000e+00\t
\f
Index   time            v(out)
--------------------------------
2\t3.000000e-03\t3.000000e+00\t

Total analysis time (seconds) = 0.021

Total elapsed time (seconds) = 0.056
"""
CALCULIX = """
 displacements (vx,vy,vz) for set TOP and time  0.5000000E+00

         5  4.0E-04  4.2E-05  1.7E-04
         6  4.1E-04 -4.2E-05 -1.7E-04

 displacements (vx,vy,vz) for set TOP and time  0.1000000E+01

         5  8.0E-04  8.4E-05  3.5E-04
         6  8.1E-04 -8.4E-05 -3.5E-04

 forces (fx,fy,fz) for set BASE and time  0.1000000E+01

         1  1.0E+01  0.0E+00  2.0E+01
         2  3.0E+01  0.0E+00 -2.0E+01
"""
XFOIL = """\
 1 1 Reynolds number fixed          Mach number fixed

 xtrf =   1.000 (top)        1.000 (bottom)
 Mach =   0.000     Re =     1.000 e 6     Ncrit =   9.000  9.000

   alpha    CL        CD       CDp       CM
  ------ -------- --------- --------- --------
   0.000   0.2371   0.00564   0.00049  -0.0520
   2.000   0.4496   0.00578   0.00079  -0.0481
"""


def read(text, column, after=None, until=None):
    return read_column(text.split("\n"), column, after, until).values


@pytest.mark.parametrize(
    ("text", "how", "values"),
    [
        (NGSPICE, ["v(out)"], [1, 2, 3]),
        (NGSPICE, ["time"], [0, 1e-11, 3e-3]),
        (NGSPICE, [3, "^Index"], [1, 2, 3]),
        (NGSPICE, [3], [1, 2, 3]),
        (CALCULIX, [2, "displacements"], [8e-4, 8.1e-4]),
        (CALCULIX, [2, "forces"], [10, 30]),
        (XFOIL, ["cl"], [0.2371, 0.4496]),
        (XFOIL, [3, "-----"], [0.00564, 0.00578]),
        ('t,"lift, N",note\n0,1,a\n\n1,,\n2,NaN,"b, c"\n', ["lift, N"], [1, NAN, NAN]),
        ("t;y\n0,5;1,25\n1;2\n", ["y"], [1.25, 2]),
        ("0,5 1,25\n1,5 2,5\n", [2], [1.25, 2.5]),
        ("# Time (s)  Max stress [MPa]\n0 1.5D+03\n1 ******\n", ["Max stress"], [1500, NAN]),
        ("t y\ns m\n 1.0E+00-2.0E+00\n 2.0E+00-1.0-100\n", ["y"], [-2, -1e-100]),
        ("| part | kind | y |\n|--|--|--|\n| a | b | 1 |\n| c | d | 2 |\n", ["y"], [1, 2]),
        ("node y\n1 5\n2 6\nTOTAL 11\n", ["y"], [5, 6]),
        ("t y\n0 5\n1 6\nt y\n0 7\n1 8\n", ["y"], [7, 8]),
        ("t y\n0 5\nt y\n1 6\n# restart\n2 7\n", ["y"], [5, 6, 7]),
        ("RESULTS\nNODES 2\n1 5\n2 6\n", [2, "RESULTS"], [5, 6]),
        ("t y\n0 5\n1 6\nWarning: cut\n2 7\nEND\n3 8\n", ["y", None, "END"], [5, 6, 7]),
        ("t a t b\n0 1 0 2\n1 3 1 4\n", ["t"], [0, 1]),
        ("#\tTime\tforce\n0.1\t(1 2 3)\n0.2\t(4 5 6)\n", [3], [2, 5]),
        ("time,1,2\n0,5,6\n1,7,8\n", [2], [5, 7]),
    ],
)
def test_a_column_is_read(text, how, values):
    np.testing.assert_array_equal(read(text, *how), values)


@pytest.mark.parametrize(
    ("text", "how", "cause"),
    [
        (XFOIL, ["lift"], "no column 'lift'.*has 'alpha', 'CL'"),
        (XFOIL, [6, "alpha"], "only 5 columns"),
        (XFOIL, [1, "polar"], "no line that matches 'polar'"),
        (XFOIL + "   4.000   0.71", ["CL"], "line 10 has 2 cells, where those above have 5"),
        (CALCULIX, [2], "several tables, at lines 4 and 9"),
        (CALCULIX + " forces at 2", [2, "forces"], "no table below line 16"),
        ("t y\n0 5\n1 6\nWarning: cut\n2 7\n", ["y"], r"line 4 \('Warning: cut'\) may or may not"),
        ("t y\n0 5\n1 6\n\nWarning\n\n2 7\n", ["y"], "may or may not end it"),
        ("t y\n0 5\n1 6\n", ["y", None, "END"], "matches until"),
        ("t y\n0 5\n1 6k\n", ["y"], "line 3 has '6k', not a number"),
        ("t a y\nx0 1 5\n1 1 6\n", ["y"], "line 2 has 'x0', not a number"),
        ("y y\n0 5\n1 6\n", ["y"], "columns 1 and 2"),
        ("t,y\n0,5\n1,6,5\n", ["y"], "line 3 has 3 cells"),
        ("Index f v(out)\n0\t1e1\t1.0e0,\t-1e-3\n", ["v(out)"], "each of its 4 columns"),
        ("", [1], "has no table"),
    ],
)
def test_a_table_that_is_in_doubt_is_not_read(text, how, cause):
    with pytest.raises(TableError, match=cause):
        read(text, *how)


def test_an_endless_table_is_refused_at_the_limit(monkeypatch):
    monkeypatch.setattr(tables, "MOST_NUMBERS", 100)
    with pytest.raises(TableError, match="more than 100 rows"):
        read_column(iter(lambda: "1 2", None), 2)


@quick
@given(
    st.lists(st.lists(st.floats(-1e300, 1e300), min_size=3, max_size=3), min_size=1, max_size=6),
    st.sampled_from([",", ", ", ";", "\t", " ", "   ", " | "]),
    st.sampled_from([repr, "{:.17E}".format, lambda v: f"{v:+.17e}".replace("e", "D")]),
    st.sampled_from(["", "Solver 2.1\n\n", "# made on 2024-01-02\n", "step 3\nRe = 1e6\n"]),
    st.sampled_from(["", "\n", "\nDone in 3 s", "\n-----\nExit code 0\n"]),
    st.integers(0, 2),
)
def test_any_table_is_read_whole(rows, mark, written, above, below, column):
    body = "\n".join(mark.join(map(written, row)) for row in rows)
    text = f"{above}{mark.join('abc')}\n{body}{below}"
    for how in (["abc"[column]], [column + 1, "^a"]):
        assert read(text, *how).tolist() == [row[column] for row in rows]


@quick
@given(st.text('yt 01.,;-\t\n\f"#|(e*=', max_size=60), st.sampled_from(["y", 1, 2]), st.booleans())
def test_any_text_gives_a_column_or_a_cause(text, column, marked):
    try:
        values = read(text, column, "t" if marked else None)
    except TableError as error:
        assert str(error).startswith("has ")
    else:
        assert 0 < len(values) <= text.count("\n") + 1


def test_a_command_reads_its_input_and_gives_arrays_and_what_follows_from_them(tmp_path):
    outputs = {
        "t": {"column": 1},
        "y": {"column": "y"},
        "peak": {"formula": "max(abs(y))"},
        "half": {"formula": "interp(0.5, t, y)"},
        "scaled": {"formula": "x * y"},
        "flutter": {"pattern": r"flutter (\S+)", "optional": True},
        "margin": {"formula": "flutter - 1", "optional": True},
    }
    found = Command(["cat"], outputs=outputs, stdin="t y\n0 1\n1 {{ x }}")({"x": -3}, 0, tmp_path)
    expected = {"t": [0, 1], "y": [1, -3], "peak": 3, "half": -1, "scaled": [-3, 9]}
    assert {name: np.asarray(value).tolist() for name, value in found.items()} == expected


@pytest.mark.parametrize(("templates", "value"), [([], 7), (["deck"], 2)])
def test_stdin_may_be_a_file_or_a_template(tmp_path, templates, value):
    (tmp_path / "deck").write_text("{{ x }}" if templates else "7")
    (attempt := tmp_path / "attempt").mkdir()
    command = Command(["cat"], templates, stdin="./deck", folder=tmp_path)
    assert command({"x": 2}, 0, attempt) == value
    plain = Command(["cat"], templates, files=["deck"], folder=tmp_path)
    assert command.definition.facts() != plain.definition.facts()
    with pytest.raises(InputError, match="absent"):
        Command(["cat"], stdin="absent", folder=tmp_path)


@pytest.mark.parametrize(
    ("formula", "cause"),
    [
        ("max(y)", "is 'nan', which is NaN"),
        ("y + z", "differ in length: y has 3 numbers, z has 2"),
        ("interp(5, t, t)", "the curve ends at its axis = 2, before 5"),
        ("absent + 1", "'absent' has no value"),
    ],
)
def test_a_formula_that_has_no_value_fails_with_the_cause(tmp_path, formula, cause):
    outputs = {"t": {"column": "t"}, "y": {"column": "y"}, "z": {"json": "z"}}
    outputs |= {"absent": {"column": "w", "optional": True}, "f": {"formula": formula}}
    command = Command(["cat"], outputs=outputs, stdin='t y\n0 1\n1 nan\n2 3\n{"z": [1, 2]}')
    with pytest.raises(CommandError, match=cause):
        command({}, 0, tmp_path)


@pytest.mark.parametrize(
    ("how", "cause"),
    [
        ({"column": 0}, "a number from 1"),
        ({"column": 1, "pattern": "x"}, "do not go together"),
        ({"after": "x"}, "need a column"),
        ({"column": 1, "after": "("}, "after is not a regular expression"),
        ({"optional": "yes"}, "true or false"),
    ],
)
def test_a_wrong_way_to_read_is_refused(how, cause):
    with pytest.raises(InputError, match=cause):
        Command(["cat"], outputs={"y": how})
