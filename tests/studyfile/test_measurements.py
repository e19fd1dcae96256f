import numpy as np
import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import distopt
from distopt import InputError, LeastSquares
from distopt.runs.measurements import read_measurements
from distopt.studyfile import StudyFile

quick = settings(max_examples=60, derandomize=True, deadline=None)
SPACE = {"x": distopt.Float(0, 1)}
NAMES = 'at = "t"\nfit = "v"'
NUMBERS = "at = { t = 1 }\nfit = { v = 2 }"
CLEAN = LeastSquares({"v": [1.5, -2, 3]}, at={"t": [0, 0.5, 2]})


@pytest.fixture
def fit(tmp_path):
    def fit(content, table=NAMES):
        if content is not None:
            data = content.encode() if isinstance(content, str) else content
            (tmp_path / "data").write_bytes(data)
        text = f'variables.x = {{ low = 0, high = 1 }}\n[measurements]\nfile = "data"\n{table}'
        return StudyFile.parse(text, tmp_path / "study.toml").problem().objective.measurements

    return fit


@pytest.mark.parametrize("table", [NAMES, NUMBERS])
@pytest.mark.parametrize(
    "content",
    [
        "t,v\n0,1.5\n0.5,-2\n2,3",
        "T [s];V [mV]\r\n0;1,5\r\n0,5;\u22122\r\n;\r\n2;3\r\n".encode("utf-16"),
        "Model,X1\nInterval,0.5\n\nt,v,\ns,V,\n0,1.5,\n0.5,-2,\n1,n/a,\n2,3,\nEnd of file\n",
        "# t (s)  v (V)\n0 1.5\n# paused\n  5e-1   -2\n1 -\n2 3\n",
        "t\tv\tremark\n0\t1.5\tswitched on\n0.5\t-2\n\t\tlunch\nt\tv\tremark\n2\t3\t\n",
        "t,v\n0,1.5\n0.5,-2\n2,3\nMean,0.8\nStd dev,2\n",
        "Model,TBS\nScale,0.5\n\nt,v\n0,1.5\n0.5,-2\n2,3\n",
        "t,v\n0,1.5\n# lamp changed\n0.5,-2\n2,3\n",
        '"t",   "v"   ,  "note"\n 0,  1.5, "on,\nat last"\n 0.5,  -2\n 2,  3\n',
        "t,v,Start,Increment,\nSequence,Volt,-2e-03,1e-05\n0,1.5,\n0.5,-2,\n2,3,\n",
    ],
)
def test_a_file_as_it_is_saved_reads_like_a_clean_one(fit, content, table):
    assert fit(content, table) == CLEAN


@pytest.fixture(params=["csv", "xlsx"])
def column(request, tmp_path):
    def column(text, key="v"):
        book, path = openpyxl.Workbook(), tmp_path / "data"
        for line in text.splitlines():
            book.active.append(
                [c if c.strip("0123456789.") else c and float(c) for c in line.split(",")]
            )
        book.save(path) if request.param == "xlsx" else path.write_text(text)
        return read_measurements(path, [key]).columns[key].tolist()

    return column


@pytest.mark.parametrize(
    "text",
    [
        "sample,v\nBlank,1.5\nStd 1,2.5\nStd 2,7",
        "sample,v\nref,1.5\n#2,2.5\n#3,7",
        "sample,v,note\nA,1.5,a warning\nB,2.5,\nC,7,ok\nMean,3.7\nSEM,1.7\nn,3",
        "t,v\n0,1.5\n1,2.5,,slope,0.75\n2,7\n,,,0.99\nPage 1 of 1",
    ],
)
def test_names_and_notes_cost_no_measurement(column, text):
    assert column(text) == [1.5, 2.5, 7]


@pytest.mark.parametrize("labels", [("A", "", ""), ("A", "Std 1", "Std 2"), ("A", "B", "max")])
def test_a_last_measurement_may_be_near_the_mean(column, labels):
    assert column("sample,v\n{},2.4\n{},2.6\n{},2.5".format(*labels)) == [2.4, 2.6, 2.5]


@pytest.mark.parametrize(
    ("text", "key", "cause"),
    [
        ("sample,v\nA,1.5\nB,2.5\nC,>100", "v", "row 4.*is not a number"),
        ("sample,v\nA,<0.1\nB,2.5\nC,3", "v", "row 2"),
        ("sample,v\nA,1.5\nB,2.5\nC,3\nVariance,0.58", "v", "row 5.*sums up"),
        ("t,v\n0,1.5\n1,2.5\n2,3\n,2.33", "v", "row 5.*sums up"),
        ("0,1\n0.0,1.5\n1.0,2.5", 2, "as pandas writes"),
        ("0\n1.5\n2.5", 1, "as pandas writes"),
        ("t,v\n0,1.5\n1,2.5\n\n0,7", "v", "row 5.*starts afresh"),
        ("sample,v\nTotal,4\nA,1.5\nB,2.5", "v", "row 2.*may sum up"),
    ],
)
def test_a_row_that_may_be_no_measurement_is_refused(column, text, key, cause):
    with pytest.raises(InputError, match=cause):
        column(text, key)


def test_a_header_that_changes_is_followed_and_one_of_numbers_has_names(fit):
    assert fit("# t v w\n0 1.5 9\n# t w v\n0.5 9 -2\n2 9 3\n") == CLEAN
    assert fit("0,1\n0,1.5\n0.5,-2\n2,3\n", 'at = { t = "0" }\nfit = { v = "1" }') == CLEAN


@pytest.mark.parametrize("data", [np.array([1 + 2j, 3j]), [1 + 2j, None], [np.complex64(1j), None]])
def test_complex_data_are_refused_until_they_are_two_parts(data):
    with pytest.raises(InputError, match="real and imaginary parts as two outputs"):
        LeastSquares({"z": data})
    z = np.array([1 + 2j, 3j])
    assert LeastSquares({"re": z.real, "im": z.imag}).size == 4


def test_a_workbook_is_searched_for_the_sheet_with_the_columns(fit, tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Notes"])
    for row in [["Test 4"], ["t", "v"], [0, 1.5], [0.5, -2], [2, 3]]:
        (book["Data"] if "Data" in book else book.create_sheet("Data")).append(row)
    book.save(tmp_path / "data")
    assert fit(None) == CLEAN


def test_sd_may_be_a_column_and_a_range_leaves_rows_out(fit):
    found = fit("t,v,e\n-1,0,\n0,1,0.1\n1,2,0.2\n", f'{NAMES}\nsd = "e"\nwithin = [0, inf]')
    assert found == LeastSquares({"v": [1, 2]}, {"v": [0.1, 0.2]}, at={"t": [0, 1]})


def test_without_at_an_empty_cell_keeps_its_place(fit):
    assert fit("n,v\n1,\n2,5\n3,6\n", 'fit = "v"') == LeastSquares({"v": [None, 5, 6]})


@pytest.mark.parametrize(
    ("content", "table", "cause"),
    [
        (None, NAMES, "Cannot read"),
        ("", NAMES, "is empty"),
        ("t,v\n", NAMES, "no rows below its header"),
        ("t,v\n0,\n1,\n", NAMES, "no measurement in the column 'v'"),
        ("Run 4\nt,volts\n0,1\n", NAMES, "no column 'v'. The table at line 3 has 't', 'volts'"),
        ("0,1\n1,2\n", NAMES, "has no header"),
        ("about 0,1\n1,2\n", NUMBERS, "row 1: 'about 0,1' is unlike the rows"),
        ("t,v\n,1\n1,2\n", NUMBERS, "row 2, column '1': it is empty or NaN"),
        ("t,v,v\n0,1,2\n", NAMES, "columns 2 and 3"),
        ("t,v\n0,1\n,2\n", NAMES, "row 3, column 't': it is empty or NaN"),
        ("t,v\n0,1\n1,OVER\n2,3\n", NAMES, "row 3, column 'v': 'OVER' is not a number"),
        ("t,v\n0,1\nlate,1\n", NAMES, "row 3: 'late,1' is unlike the rows"),
        ("t,v\n#DIV/0!,1\n1,2\n", NUMBERS, "row 2: '#DIV/0!,1' is unlike"),
        ("v,t\nOVER,0\n2,1\n", 'fit = "v"', "row 2: 'OVER,0' is unlike"),
        ("v\n1,5\n2,25\n", "fit = { v = 1 }", "decimal mark or a delimiter"),
        ("t,v\n0,1\nNaN,2\n", NAMES, "row 3, column 't': it is empty or NaN"),
        ("t,v\n0,1\nlamp changed\n1,2\n", NAMES, "row 3: 'lamp changed'.*put # before it"),
        ("# t v\n0 1\n# t w\n1 2\n", NAMES, "row 3: '# t w'"),
        ("n,v\n1,1.5\n2,2.5\n,4\n", 'fit = "v"', "row 4: ',4' sums up the rows above"),
        (",0,1\n0,0.5,2\n", "fit = { v = 2 }", "row 1: ',0,1'.*put # before it"),
        ("0,1\n0.0,2.5\n0.5,3.5\n", NUMBERS, "row 1: it may be a header, as pandas writes"),
        ("t,v\n0,1\n1,2,5\n", NAMES, "row 3: .* decimal comma"),
        ("t;v\n0;1.234\n", NAMES, "could mean 1.234 or 1234"),
        ("t v w\n0 1 2\n1 3\n", NAMES, "2 cells between spaces"),
        ("0,5\n1,5\n", "fit = { v = 1 }", "decimal mark or a delimiter"),
        ("t,v,e\n0,1,0\n", f'{NAMES}\nsd = "e"', "row 2, column 'e': .* above 0"),
        ("t,v\n0,1\n", f"{NAMES}\nsd = -1", "sd must be positive"),
        ("t,v\n0,1\n", f"{NAMES}\nwithin = [1, 2]", "No measurement"),
        ("t,v\n0,1\n", "fit = 3", "fit must name an output"),
    ],
)
def test_a_file_that_cannot_be_used_is_refused_with_the_cause(fit, content, table, cause):
    with pytest.raises(InputError, match=f"measurements: .*{cause}"):
        fit(content, table)


@quick
@given(
    st.lists(st.tuples(st.floats(-1e30, 1e30), st.floats(-1e30, 1e30)), min_size=1, max_size=5),
    st.sampled_from([(",", "."), (";", ","), (";", "."), ("\t", ","), (" ", "."), (" ", ",")]),
    st.sampled_from(["", "Bench 2\n\n", "# v against t\n"]),
)
def test_any_numbers_come_back(tmp_path_factory, rows, marks, title):
    lines = [marks[0].join(f"{v:.17e}".replace(".", marks[1]) for v in row) for row in rows]
    path = tmp_path_factory.getbasetemp() / "measured"
    path.write_text("\n".join([f"{title}t{marks[0]}v", *lines]))
    for keys in (["t", "v"], [1, 2]):
        assert list(zip(*read_measurements(path, keys).columns.values(), strict=True)) == rows


@quick
@given(st.text('tv 01.,;-\t\n"#(', max_size=40), st.sampled_from([["v"], ["t", 2], [1, 2]]))
def test_any_text_gives_columns_or_a_message(tmp_path_factory, text, keys):
    (path := tmp_path_factory.getbasetemp() / "measured").write_text(text)
    try:
        found = read_measurements(path, keys)
    except InputError as error:
        assert str(path) in str(error)
    else:
        assert all(len(column) == len(found.rows) for column in found.columns.values())


def told(t, v, objective=CLEAN, **options):
    with distopt.Optimizer(SPACE, 1, objective=objective, **options) as optimizer:
        optimizer.tell(optimizer.ask(), {"t": t, "v": v})
        return optimizer.result().table.to_pylist()[0]


def test_a_curve_is_interpolated_to_the_measured_times_and_kept_as_it_came(tmp_path):
    row = told([1e-9, 1, 1.9999999], [0, 2, 2], store=tmp_path)
    assert row["objective"] == pytest.approx(1.5**2 + 3**2 + 1) and row["outputs.v"] == [0, 2, 2]
    assert distopt.load(tmp_path).problem.objective.measurements == CLEAN
    later = LeastSquares(CLEAN.data, at={"t": [0, 1, 2]})
    with pytest.raises(InputError, match="measured values of 't' have changed"):
        told([0, 2], [0, 0], later, store=tmp_path)


@pytest.mark.parametrize(
    ("t", "v", "cause"),
    [
        ([0, 1.9], [0, 0], "The curve 'v' ends at t = 1.9, before 2, the last measured."),
        ([0.1, 2], [0, 0], "The curve 'v' starts at t = 0.1, after 0, the first measured."),
        ([0, 3, 2], [0, 0, 0], "turns back after t = 3"),
        ([0, 2], [0, 0, 0], "has 3 numbers, but t has 2"),
        ([0, 1, 2], [0, 0, np.nan], "is NaN at t = 2"),
        ("late", [0, 0], "The output 't' is 'late'"),
    ],
)
def test_a_curve_that_does_not_reach_the_measurements_fails_its_trial(t, v, cause):
    assert cause in told(t, v)["error"]
