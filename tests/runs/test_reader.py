import datetime
import io
import zipfile

import openpyxl
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from distopt import Choice, DistoptWarning, Float, InputError, Int, Optimizer
from distopt.problem.definition import Problem
from distopt.runs import load_runs, sheet, write_csv

SPACE = {"größe": Float(0, 2000), "rib_count": Int(1, 5000), "alloy": Choice(["Al", "Ti €"])}
PROBLEM = Problem.define(SPACE, objective="mass")
HEADER = "größe,rib_count,alloy,mass\n"
CLEAN = HEADER + "1234.5,1200,Al,-0.25\n0.125,3,Ti €,1.375\n7,4,Al,\n"
ROWS = [(1234.5, 1200, "Al", -0.25), (0.125, 3, "Ti €", 1.375), (7.0, 4, "Al", None)]
GERMAN = CLEAN.replace(",", ";").replace(".", ",")


def rows(source, problem=PROBLEM, **options):
    return [
        (*run.params.values(), run.outcome and run.outcome.outputs.get(problem.objective.name))
        for run in load_runs(source, problem, **options).runs
    ]


@pytest.fixture
def saved(tmp_path):
    def save(content):
        path = tmp_path / "runs.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return save


def workbook(**sheets):
    book = openpyxl.Workbook()
    for title, lines in sheets.items():
        page = book.create_sheet(title)
        for line in lines:
            page.append(line)
    book.save(data := io.BytesIO())
    return data.getvalue()


AS_SAVED = {
    "clean": CLEAN,
    **{e: CLEAN.encode(e) for e in ["utf-8-sig", "utf-16", "utf-32", "cp1252"]},
    "windows line ends": CLEAN.replace("\n", "\r\n"),
    "old mac line ends": CLEAN.replace("\n", "\r"),
    "semicolons": CLEAN.replace(",", ";"),
    "tabs": CLEAN.replace(",", "\t"),
    "spaces after commas": CLEAN.replace(",", " , "),
    "decimal commas": GERMAN,
    "decimal commas and thousands": GERMAN.replace("1234", "1.234").replace("1200", "1.200"),
    "spaces for thousands": GERMAN.replace("1234", "1\xa0234").replace("-", "\u2212"),
    "quoted thousands": CLEAN.replace("1234.5", '"1,234.5"').replace("1200", '"1,200"'),
    "full-width digits": CLEAN.replace("1234.5", "\uff11\uff12\uff13\uff14\uff0e\uff15"),
    "delimiter line": "sep=;\n" + GERMAN,
    "title": 'Trials of alloy, mass; "May"\n\n' + CLEAN,
    "row of units": CLEAN.replace(HEADER, HEADER + "mm,-,,1/s\n"),
    "empty rows": "\n,,,\n" + CLEAN.replace("\n", "\n,,,\n\n"),
    "empty first column": "".join(f",{line}\n" for line in CLEAN.splitlines()),
    "other case and spaces": CLEAN.replace(HEADER, " GRÖSSE ,Rib Count,Alloy, MASS\n"),
    "case of a choice": CLEAN.replace("Al", "al "),
    "extra columns": "".join(f'seed,{line},"a, b"\n' for line in CLEAN.splitlines()),
    "numbered runs": "".join(f"# {i},{line}\n" for i, line in enumerate(CLEAN.splitlines())),
    "trailing commas": HEADER + CLEAN.removeprefix(HEADER).replace("\n", ",\n"),
    "short last row": CLEAN.removesuffix(",\n"),
    "comments": "# " + CLEAN + "# checked by the lab\n",
    "appended to": CLEAN.replace("7,4,Al,\n", "alloy,größe,rib_count\nAl,7,4\n"),
    "workbook": workbook(
        notes=[["see the next sheet"]], runs=[["May"], [], HEADER.strip().split(","), *ROWS]
    ),
}


@pytest.mark.parametrize("form", AS_SAVED)
def test_a_file_as_people_save_it_reads_like_the_clean_one(saved, form):
    found = rows(saved(AS_SAVED[form]), planned=True)
    assert found == ROWS
    assert [type(value) for value in found[2][:3]] == [float, int, str]


def test_tables_frames_and_parquet_read_alike(tmp_path):
    frame = pd.read_csv(io.StringIO(CLEAN))
    table = pa.Table.from_pandas(frame)
    pq.write_table(table, tmp_path / "runs.parquet")
    sources = [frame, frame.convert_dtypes(), frame.set_index("alloy"), table, table.to_pylist()]
    for source in [*sources, table.to_pydict(), tmp_path / "runs.parquet"]:
        assert rows(source) == ROWS


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (HEADER + "1,2,Al,3\nabc,2,Al,3", "row 3, column 'größe': 'abc' is not a number"),
        (HEADER + "\n1,2.5,Al,3", "row 3, column 'rib_count': 2.5 is not a whole number"),
        (HEADER + "1,,Al,3", "row 2, column 'rib_count': the cell is empty"),
        (HEADER + "1,2,,3", "row 2, column 'alloy': the cell is empty"),
        (HEADER + "1,2,Alu,3", "row 2, column 'alloy': 'Alu' is not one of the choices"),
        (CLEAN.encode("utf-16-le"), "UTF-16 without a byte-order mark. Save it as UTF-8"),
        (HEADER + "1e999,2,Al,3", "row 2, column 'größe': inf is not a finite"),
        (HEADER + "1,2,Al,broke", "row 2, column 'mass'.*Write 'failed'"),
        (HEADER + "1,2,Al,25%", "row 2, column 'mass'.*share or a percentage"),
        (HEADER + '"1,234",2,Al,3', "row 2, column 'größe'.*could mean 1.234 or 1234"),
        (GERMAN + "1.234;2;Al;3", "row 5, column 'größe'.*could mean 1.234 or 1234"),
        (HEADER + "1,2,Al,3,5", "row 2: it has 5 cells.*decimal comma"),
        (CLEAN + "1,5,2,Al,", "row 5: it has 5 cells.*decimal comma"),
        (HEADER + '1,2,"Al,3\n1,2,Al,4', "row 2: a quotation mark is not closed"),
        (CLEAN.replace("alloy", "aloy"), "row 1.*variable 'alloy'. Is it 'aloy'"),
        (GERMAN.replace("mass", "mass [kg]"), r"output 'mass'. Is it 'mass \[kg\]'"),
        (HEADER.replace("mass", "mass,mass"), "columns 4 and 5 both have this name"),
        (b"\x00\x81\xff\x00\x00" * 9, "not text"),
        (b"\xd0\xcf\x11\xe0", "Save it as .xlsx"),
        (b"PK\3\4", "damaged"),
        (b"PAR1\0", "damaged Parquet"),
        (workbook(a=[list(SPACE)], b=[list(SPACE)]), "sheet 'a' and .* sheet 'b' hold runs"),
        (workbook(a=[[*SPACE, "mass"], [1, 2, "Al", "=A2*2"]]), "row 2.*formula with no stored"),
        (workbook(a=[[*SPACE, "mass"], [datetime.date(2024, 5, 1), 2, "Al", 1]]), "is a date"),
    ],
    ids=lambda value: value if "row " in str(value) and isinstance(value, str) else "",
)
def test_a_wrong_or_ambiguous_file_is_refused_with_its_place_and_cause(saved, content, message):
    with pytest.raises(InputError, match=message):
        load_runs(saved(content), PROBLEM, planned=True)


def test_rows_pasted_with_another_decimal_mark_keep_their_own(saved):
    assert rows(saved(GERMAN + "1.234;2;Al;0.5"))[3] == (1.234, 2, "Al", 0.5)


def test_a_columns_other_numbers_settle_a_doubtful_one(saved):
    grouped = saved(HEADER + '"1,100.5",2,Al,3\n"2,000",2,Al,3\n')
    assert [row[0] for row in rows(grouped)] == [1100.5, 2000]
    mixed = saved(HEADER.replace(",", ";") + "0,5;2;Al;0.5\n1,125;2;Al;3\n")
    assert [row[0] for row in rows(mixed)] == [0.5, 1.125]


def test_words_mark_a_run_as_failed_or_as_not_done(saved):
    words = ["Failed", "NaN", "#DIV/0!", "timeout", "", "n/a", "pending"]
    runs = load_runs(saved(HEADER + "".join(f"1,2,Al,{word}\n" for word in words)), PROBLEM).runs
    statuses = [run.outcome and run.outcome.status for run in runs]
    assert statuses == ["failed", "failed", "failed", "timeout", None, None, None]


def test_only_a_plan_may_lack_the_column_of_results(saved):
    path = saved("größe,rib_count,alloy\n1,2,Al\n")
    assert rows(path, planned=True) == [(1.0, 2, "Al", None)]
    with pytest.raises(InputError, match="no column for the output 'mass'"):
        load_runs(path, PROBLEM)


def test_only_cheap_runs_may_lack_the_column_of_a_constraint(saved):
    levels, limits = {"coarse": 0.1, "fine": 1}, {"stress": (None, 1)}
    problem = Problem.define({"x": Float(0, 9)}, fidelities=levels, constraints=limits)
    assert rows(saved("x,objective,fidelity\n1,2,coarse"), problem) == [(1.0, 2.0)]
    with pytest.raises(InputError, match="no column for the output 'stress'"):
        load_runs(saved("x,objective,fidelity\n1,2,fine"), problem)


def test_values_outside_the_space_are_kept_and_an_unknown_choice_is_pointed_out(saved):
    with pytest.warns(DistoptWarning, match="row 2, column 'alloy': 'Fe' is not one of"):
        assert rows(saved(HEADER + "-5,0,Fe,1")) == [(-5.0, 0, "Fe", 1.0)]


def test_names_that_differ_only_in_case_find_their_own_columns(saved):
    problem = Problem.define({"t": Float(0, 9), "T": Float(0, 9), "fixed": Float(3, 3)})
    assert rows(saved("T,t,objective\n1,2,5"), problem) == [(2.0, 1.0, 3.0, 5.0)]
    with pytest.raises(InputError, match="no column for the variable 'T'"):
        load_runs(saved("t,objective\n1,5"), problem)


def test_runs_of_several_fidelities_are_never_mixed_up(saved):
    path = saved("x,objective,Fidelity\n1,2,Coarse\n1,3,fine\n")
    two = Problem.define({"x": Float(0, 9)}, fidelities={"coarse": 0.1, "fine": 1})
    assert [run.fidelity for run in load_runs(path, two).runs] == ["coarse", "fine"]
    with pytest.raises(InputError, match="several fidelities, but the study has one"):
        load_runs(path, Problem.define({"x": Float(0, 9)}))
    with pytest.raises(InputError, match=r"row 2, column 'fidelity'.*Did you mean 'fine'"):
        load_runs(saved("x,objective,fidelity\n1,2,fien"), two)
    with pytest.raises(InputError, match=r"no column for .* 'fidelity'"):
        load_runs(saved("x,objective\n1,2"), two)


def test_a_results_table_survives_every_way_of_keeping_it(tmp_path):
    space = {"cost": Float(0, 1), "odd": Choice([None, True, 2, "2"]), "f": Choice(["=1+1", "-"])}
    options = {"objective": "seed", "method": "random", "noisy": False, "seed": 0}
    first = Optimizer(space, budget=20, **options)
    while trial := first.ask():
        if trial.id % 5:
            first.tell(trial, {"seed": trial.params["cost"], "note": "@home", "more": -1.5})
        else:
            first.fail(trial, '=cmd "quoted";\nsecond line')
    table = first.result().table
    pq.write_table(table, tmp_path / "t.parquet")
    with (tmp_path / "t.csv").open("w", newline="", encoding="utf-8") as file:
        write_csv(table, file)
    new = ["cost", "reason"]
    for kept in [first.result(), table, table.to_pandas(), *tmp_path.iterdir()]:
        again = Optimizer(space, budget=20, initial=kept, **options).result().table
        assert again.drop_columns(new).to_pylist() == table.drop_columns(new).to_pylist()


def test_a_frame_tells_a_number_from_its_text():
    problem = Problem.define({"odd": Choice([None, True, 2, "2"])})
    frame = pd.DataFrame({"odd": [None, True, 2, "2"], "objective": 1.0})
    assert [repr(row[0]) for row in rows(frame, problem)] == ["None", "True", "2", "'2'"]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (lambda: HEADER + "1,2,Al,3\n" * (sheet.MOST_ROWS + 1), "more than 200,000 rows"),
        (lambda: "a," * sheet.MOST_COLUMNS + HEADER, "more than 5,000 columns"),
        (lambda: b" " * (sheet.MOST_BYTES + 1), "larger than 50 MB"),
    ],
)
def test_a_file_past_a_limit_is_refused(saved, content, message):
    with pytest.raises(InputError, match=message):
        load_runs(saved(content()), PROBLEM)


def test_a_text_that_parquet_stores_once_counts_each_time(tmp_path):
    deck = pa.DictionaryArray.from_arrays([0] * 2000, ["a line of a deck\n" * 3000])
    pq.write_table(pa.table({"deck": deck}), tmp_path / "runs.parquet", store_schema=False)
    with pytest.raises(InputError, match="unpacked, is larger than 50 MB"):
        load_runs(tmp_path / "runs.parquet", PROBLEM)


def test_a_workbook_that_unpacks_past_the_limit_is_refused(tmp_path):
    with zipfile.ZipFile(tmp_path / "bomb.xlsx", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/worksheets/sheet1.xml", b" " * (sheet.MOST_BYTES + 1))
    with pytest.raises(InputError, match="unpacked, is larger than 50 MB"):
        load_runs(tmp_path / "bomb.xlsx", PROBLEM)


@pytest.mark.parametrize(
    ("source", "message"),
    [(3, "must be an Arrow table"), (".", "folder"), ("no.csv", "Cannot read")],
)
def test_what_is_no_table_is_refused(source, message):
    with pytest.raises(InputError, match=message):
        load_runs(source, PROBLEM)


@pytest.mark.parametrize(
    "text",
    [
        "run,x,y\nmin,1,5\nStd 1,2,3\nmax,4,9\nMin,1,3\nMax,4,9\ncount,3,3\n",
        "run,x,y\nTotal,7,17\na,1,5\nb,2,3\nc,4,9\n",
        "x,y,done\n1,5,x\n2,3,x\n4,9,\n",
        "# x y\n1 5\n2 3\n# y x\n9 4\n",
        "x,y,failed,exit_status\n1,5,-,OK\n2,3,FALSCH,0\n4,9,no,\n5,0.5,WAHR,0\n",
        "x,y,status\n1,5,measured\n2,3,verified\n4,9,\u2713\n5,0.5,\u2717\n",
    ],
)
def test_labels_and_marks_leave_just_the_runs(saved, text):
    problem = Problem.define({"x": Float(0, 9)}, objective="y")
    assert rows(saved(text), problem) == [(1, 5), (2, 3), (4, 9)]


@pytest.mark.parametrize("other", ["w y", "u v"])
def test_a_comment_that_heads_other_columns_is_refused(saved, other):
    problem = Problem.define({"x": Float(0, 9)}, objective="y")
    with pytest.raises(InputError, match=r"row 3.*may head other columns"):
        rows(saved(f"# x y\n1 5\n# {other}\n2 3\n"), problem)
