import re
import runpy
from collections import Counter
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from distopt.tables import scanner, table
from distopt.tables.reader import Reader
from distopt.tables.scanner import Scanner
from distopt.tables.table import TableError

quick = settings(max_examples=100, derandomize=True, deadline=None)
NAN = np.nan

SAMPLES = Path(__file__).parent / "samples"
XFOIL = """\
 1 1 Reynolds number fixed          Mach number fixed

 xtrf =   1.000 (top)        1.000 (bottom)
 Mach =   0.000     Re =     1.000 e 6     Ncrit =   9.000  9.000

   alpha    CL        CD       CDp       CM
  ------ -------- --------- --------- --------
   0.000   0.2371   0.00564   0.00049  -0.0520
   2.000   0.4496   0.00578   0.00079  -0.0481
"""


def read(text, column, after=None, until=None, skip=None):
    reader = Reader([column], True, after=after, until=until, skip=skip)
    Scanner([reader]).feed(text + "\n")
    return reader.result().column(column)


@pytest.mark.parametrize(
    ("text", "how", "values"),
    [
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
        (",0,1\n0,5,6\n1,7,8\n", [2], [5, 7]),
        ("t y\n   3.000********\n   4.000   2.000\n   5.000********\n", ["y"], [NAN, 2, NAN]),
        ("y\n1\n*****\n3\n", ["y"], [1, NAN, 3]),
        ("t y\n1 1,234.5\n2 12,500\n", ["y"], [1234.5, 12500]),
        ("t;y\n0,5;1,250\n1;2,500\n", ["y"], [1.25, 2.5]),
        ("t\t\ty\n0\t\t1\n0.12345678\t2\n", [2], [1, 2]),
        ("part y\nrib 2\nskin 3\nTOTAL 5\n", ["y"], [2, 3]),
        ("case y\nnominal 1\nmax 5\n", [2], [1, 5]),
        ("stat y\nmin 1\nmean 3\n", ["y"], [1, 3]),
        ("# t y z\n0 1 50\n# t z y\n1 51 2\n", ["y"], [1, 2]),
        ("t y\n0 1\nEnd\n\nt y\n" + "WARNING: long bond\n" * 9 + "0 3\n", ["y"], [3]),
        ("t y\n0 1\n1 2\n\nnode u\n1 5\n2 6\n", ["y"], [1, 2]),
        ("t y\n0 1\n1 2\n3 warnings were issued\nElapsed: 3.2\n", ["y"], [1, 2]),
        ("t y\n0 1\n1 2\ny converged\ny 2\nt elapsed\n", ["y"], [1, 2]),
        ("t,y,z\n" + "0,1\n" * 9 + "1,2,5\n", ["z"], [NAN] * 9 + [5]),
        ("Time,y,z\n 01/01  23:00,1\n 01/01  24:00,2,5\n 01/02  01:00,3\n", ["z"], [NAN, 5, NAN]),
        ('"Iter",   "y"   ,  "z"\n 0,  0.5,  1\n', ["y"], [0.5]),
        ("part y\nrib 1.5\nskin 2.5\nspar -\n", ["y"], [1.5, 2.5, NAN]),
        ("part,y\nrib,1.5\nskin,\nspar,2\nweb,\n", ["y"], [1.5, NAN, 2, NAN]),
        ("day,y\n2024-01-01,\n2024-01-02,2\n2024-01-03,\nElapsed,3.2\n", ["y"], [NAN, 2, NAN]),
        ("case y state\na 1.5 WARN\nb 2.5 ok\nc 4.5 warning\n", ["y"], [1.5, 2.5, 4.5]),
        ("name,y\nstatic,2\ntotal pressure,3\nstd,7\n", ["y"], [2, 3, 7]),
        ("part y\nrib 2\nskin 3\nMean 2.5\nMin 2\nMax 3\n", ["y"], [2, 3]),
        ("t y\n(1) (2)\n0 5\n1 6\n", ["y"], [5, 6]),
        ("| t | y |\n+-+\n| 0 | 1.5 |\n+-+\n| 1 | 2.5 |\n+-+\n| 2 | 4 |\n", ["y"], [1.5, 2.5, 4]),
        ("t y z\n1 5 0\n2 6 0\n\n0.35\n", ["y"], [5, 6]),
        ("t,y,z\n1,5,0\n2,6,0\n0 errors, 2 warnings\n", ["y"], [5, 6]),
        ("t y z\n1 5 0\n2 6 0\n2024-05-01 12:30:11 finished\n", ["y"], [5, 6]),
        ('("Time Step" "y" "flow-time")\n1 0.5 0.1\n', ["y"], [0.5]),
        ("# t,y\n0,1\n1,2\n# lamp changed\n2,3\n", ["y"], [1, 2, 3]),
        ("x y z\n0 0 1\n0 1 2\n\n1 0 3\n1 1 4\n", ["z"], [1, 2, 3, 4]),
        ("stat y\nMean 3\nRMS 4\nPeak 7\nWriting results\n", ["y"], [3, 4, 7]),
        ("0\t\t5\t\t1\n1\t\t6\t\t1\n", [2], [5, 6]),
        ("0,1\n0.5,0.6\n1,0.4\n1.5,0.2\n2.5,0.1\n3.5,0\n", [2], [1, 0.6, 0.4, 0.2, 0.1, 0]),
        ("0,1\n0.5,1.5\n1.0,2.5\n", ["1"], [1.5, 2.5]),
        ("0\n1.5\n2.5\n", ["0"], [1.5, 2.5]),
    ],
)
def test_a_column_is_read(text, how, values):
    np.testing.assert_array_equal(read(text, *how), values)


@pytest.mark.parametrize(
    ("text", "how", "cause"),
    [
        (XFOIL, ["lift"], "no column 'lift'.*has 'alpha', 'CL'"),
        (XFOIL, [6, "alpha"], "no column 6"),
        (XFOIL, [1, "polar"], "no line that matches after, 'polar'"),
        (XFOIL + " forces at 2", [2, "forces"], "no table below line 10"),
        ("t y\n0 5\n1 6\n", ["y", None, "END"], "matches until"),
        ("t y\n0 5\n1 6k\n", ["y"], "line 3, column 'y': '6k' is not a number"),
        ("y y\n0 5\n1 6\n", ["y"], "columns 1 and 2"),
        ("t y\n1 987.5\n2 1,234\n", ["y"], "could mean 1.234 or 1234"),
        ("t y\n1 987,5\n2 1.234\n", ["y"], "could mean 1.234 or 1234"),
        ("t y\n" + "1 1.234\n" * 20 + "2 987,5\n", ["y"], "could mean|has a comma"),
        ("t y\n   1.000   2.000\n****************\n", ["y"], "line 3.* has 1 cell"),
        (
            "Index f v(out)\n0\t1e1\t1.0e+00,\t-1e-3\t\n",
            ["v(out)"],
            r"'v\(out\)_re', 'v\(out\)_im'",
        ),
        ("y =\n\n  1.0e+03 *\n\n  0.001  1.5\n  0.002  2.5\n", [2], "scales the numbers"),
        ("", [1], "has no table"),
        ("0\t\t5\t8\n1\t\t6\t9\n", [3], "line 1.* empty cell between tabs"),
        ("0\t1\t\t9\n" * 9 + "1\t\t2\t9\n" + "0\t1\t\t9\n" * 9, [2], "line 10.* empty cell"),
        ("0,1\n0.5,1.5\n1.0,2.5\n", [2], "line 1.* as pandas writes"),
        ("0\n1.5\n2.5\n", [1], "line 1.* as pandas writes"),
    ],
)
def test_a_table_that_cannot_be_read_is_refused_with_the_cause(text, how, cause):
    with pytest.raises(TableError) as caught:
        read(text, *how)
    assert re.search(cause, caught.value.about("log", "line"))


@pytest.mark.parametrize(
    ("text", "column", "line", "cure", "values"),
    [
        ("t y\n0 5\n1 6\nWarning: cut\n2 7\nEND", "y", 4, {"until": "END"}, [5, 6, 7]),
        ("t y\n0 5\n1 6\n\nRemeshing\n\n2 7\nEND", "y", 5, {"until": "END"}, [5, 6, 7]),
        ("t y z\n0 5 1\n1 6", "y", 3, {"until": "^1 6"}, [5]),
        ("t,y\n0,5\n1,6,5", "y", 3, {"until": "1,6"}, [5]),
        ("t,y,z\n0,1,2\n1,2,3\n2,3", "y", 4, {"until": "^2,3"}, [1, 2]),
        ("t y\n1.0 5.5\n2.01000.5", "y", 3, {"until": "1000"}, [5.5]),
        ("t y\n2.01000.5\n3.0 5.5", "y", 2, {"skip": "1000"}, [5.5]),
        ("t y\n2.01000.5\n3.0 5.5", 2, 2, {"skip": "1000"}, [5.5]),
        ("part y\nrib 2.5\nskin 3.1\nAll 5.6", "y", 4, {"until": "All"}, [2.5, 3.1]),
        ("part y\nrib 2.51\nskin 3.12\nNet 5.64", "y", 4, {"until": "Net"}, [2.51, 3.12]),
        ("part y\nrib 2.5\nskin 3.1\nMax 3.1", "y", 4, {"until": "Max"}, [2.5, 3.1]),
        ("part     y\nrib   1.50\nspar******", "y", 3, {"until": "spar"}, [1.5]),
        ("part,y\nrib,1.5\nskin,2\nDone,bye", "y", 4, {"until": "Done"}, [1.5, 2]),
        ("part y\nspar -\nrib 1.5", "y", 2, {"skip": "spar"}, [1.5]),
        ("  n    y\n  1 -200\n  2-3000", "y", 3, {"until": "3000"}, [-200]),
        ("t y\n0 1.5 first guess used\n1 2.5", "y", 2, {"skip": "guess"}, [2.5]),
        ("t y\ns 1\n0 5\n1 6", "y", 2, {"skip": "^s"}, [5, 6]),
        ("t  y\n1  1\n2  2\n\nMesh saved\n9  3\nEND", "y", 5, {"until": "END"}, [1, 2, 3]),
        ("# t y\n0 1\n1 2\n# node u\n70 3", "y", 4, {"until": "node"}, [1, 2]),
        ("part y\nrib 2.5\nleft wing 5.1", "y", 3, {"until": "left"}, [2.5]),
        ("t y\n0 1\n1 2\nWARNING: slow 2 3", "y", 4, {"until": "WARN"}, [1, 2]),
        ("# t y\n0 1\n1 2\n# t z\n2 3", "y", 4, {"until": "t z"}, [1, 2]),
        ("# t y\n0 1\n1 2\n2 3\n# t y\n1 4\n2 5", "y", 6, {"after": "t y"}, [4, 5]),
        ("a y\n0 1\n1 2\n\nComputing y\n a b\n 1 2", "y", None, {"after": "a y"}, [1, 2]),
        ("1 5\n2 6\n\nforces\n\n1 7 0\n2 8 0", 2, None, {"after": "forces"}, [7, 8]),
        ("# t y\n0 1\n1 2\n# step u\n2 30", "y", 4, {"until": "step"}, [1, 2]),
        ("t,y\n0,1\n1,2\n# step,u\n2,30", "y", 4, {"until": "step"}, [1, 2]),
        ("t y\n0 1\n1 2\n2 3\n\n1 30", "y", 6, {"until": r"^\s*$"}, [1, 2, 3]),
        ("part y\nTotal 5\nrib 2\nskin 3", "y", 2, {"skip": "Total"}, [2, 3]),
        ("t y\n0 1\n1 2\nfinal 3.5", "y", 4, {"until": "final"}, [1, 2]),
        ("part y\nrib 1\nskin 2\nspar ERR", "y", 4, {"until": "spar"}, [1, 2]),
        ("part y\nspar ERR\nrib 1", "y", 2, {"skip": "spar"}, [1]),
        ("t y\n0 1\n1 2\n\nmesh saved\n9 3", "y", 5, {"until": "saved"}, [1, 2]),
        ("part y\na 1\nb 2\n\nMesh saved\nc 3", "y", 5, {"until": "saved"}, [1, 2]),
    ],
)
def test_a_doubt_shows_its_line_and_names_a_key_that_settles_it(text, column, line, cure, values):
    with pytest.raises(TableError, match=f"give {next(iter(cure))}") as caught:
        read(text, column)
    assert caught.value.line == line
    assert read(text, column, **cure).tolist() == values


def test_a_block_like_the_table_is_refused_until_skip_names_it():
    text = "t y\n0 5\n10 6\nbond length\n1 0.9\n2 1.1\n20 7\nEND"
    with pytest.raises(TableError, match=r"'bond length' may begin another table.*give skip"):
        read(text, "y", until="END")
    assert read(text, "y", until="END", skip=r"^(bond|[12] )").tolist() == [5, 6, 7]


@pytest.mark.parametrize(("gap", "skip"), [("", r"^\s*$"), ("# step u", "step")])
def test_until_alone_does_not_join_what_may_be_another_table(gap, skip):
    text = f"# t y\n0 5\n1 6\n{gap}\n0 7\nEND"
    with pytest.raises(TableError, match=r"may begin another table.* skip"):
        read(text, "y", until="END")
    assert read(text, "y", until="END", skip=skip).tolist() == [5, 6, 7]


def test_a_last_run_that_has_no_rows_is_not_replaced_by_the_one_before():
    with pytest.raises(TableError, match="'t y' has no rows"):
        read("t y\n0 1\n1 2\nLoop time\nt y\nERROR: lost atoms", "y")


@pytest.mark.parametrize(
    ("sample", "how", "count", "first", "last"),
    [
        ("ngspice-ac.log", ["frequency"], 7, 10, 1e4),
        ("ngspice-ac.log", ["v(out)_re"], 7, 0.9807767, 5.057733e-04),
        ("ngspice-ac.log", ["v(out)_im"], 7, -0.122524, -0.0158954),
        ("ngspice-ac.log", ["vdb(a_very_long_node_name)"], 7, -0.118454, -71.9349),
        ("ngspice-tran.log", ["time"], 74, 0, 1e-3),
        ("ngspice-tran.log", ["v(out)", "Transient Analysis"], 74, 0, 0.4858553),
        ("ngspice-tran.log", [3, "^Index"], 74, 0, 0.2132123),
        ("calculix.dat", ["vz"], 4, 3.580788e-04, 3.580788e-04),
        ("calculix.dat", ["fx", "^ forces"], 4, -10.01533, -10.01533),
        ("calculix.dat", ["fx", "total force"], 1, -40, -40),
        ("calculix.dat", ["sxx"], 8, 22.64811, -15.66757),
        ("calculix.dat", [2, "displacements"], 4, 8.537981e-04, 8.537981e-04),
        ("calculix.sta", ["TOT TIME"], 2, 0.5, 1),
        ("lammps.log", ["Temp", None, "^Loop time"], 6, 452.83019, 1119.3106),
        ("lammps.log", ["Step", None, "^Loop time"], 6, 0, 50),
        ("lammps.log", ["Press", "Setting up cg"], 2, -7193.0998, -7271.8873),
        ("openfoam-force.dat", ["total_x"], 4, -2.010518e-03, -1.316618e-03),
        ("openfoam-coefficient.dat", ["Cl(f)"], 4, -5.106942, -3.1791),
        ("openfoam-minmax.dat", ["location(max)_y"], 8, 0.1, 0.0975),
        ("openfoam-probes.dat", ["Time"], 4, 0.005, 0.02),
        ("openfoam-probes.dat", ["1_y"], 4, 0.105966, 0.261497),
    ],
)
def test_what_real_solvers_printed_is_read(sample, how, count, first, last):
    values = read((SAMPLES / sample).read_text(), *how)
    assert (len(values), values[0], values[-1]) == (count, first, last)


def test_random_logs_give_the_true_column_or_a_refusal_with_a_cure():
    trial = runpy.run_path(Path(__file__).parents[2] / "benchmarks/fuzz_tables.py")["trial"]
    ends = Counter(trial(seed)[0] for seed in range(600))
    reads = {"read with no key", "read with until", "read with until and skip"}
    assert ends.keys() == {*reads, "refused for a damaged row"}


@pytest.mark.parametrize("row", ["{} {:.3E}", "{},{:.3f},ok", "2024-01-{}\t{:.2f}", "{}\t({} 1 2)"])
def test_rows_in_bulk_are_read_as_they_are_one_by_one(row, monkeypatch):
    lines = [row.format(n, n / 7 if n % 90 else NAN).replace("E", "D") for n in range(1, 300)]
    text = "\n".join(["TOP", *lines[:200], "", *lines[200:]])
    in_bulk = read(text, 2, "TOP", "^(2024-01-)?250")
    monkeypatch.setattr(scanner, "FEWEST_ALIKE", 1000)
    np.testing.assert_array_equal(in_bulk, read(text, 2, "TOP", "^(2024-01-)?250"))
    assert len(in_bulk) == 249


def test_a_growing_file_gives_its_whole_lines_so_far():
    feed = Scanner([reader := Reader(["y"], True)]).feed
    feed("t y\n0 1.5\n1 2")
    assert reader.result().column("y").tolist() == [1.5]
    feed(".5\n")
    assert reader.result().column("y").tolist() == [1.5, 2.5]


def test_a_table_past_the_limit_is_refused(monkeypatch):
    monkeypatch.setattr(table, "MOST_ROWS", 100)
    with pytest.raises(TableError, match="over 100 rows"):
        read("1 2\n" * 101, 2)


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
        assert error.about("log").startswith(("log has ", "log, row "))
    else:
        assert 0 < len(values) <= text.count("\n") + 1
