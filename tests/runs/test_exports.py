"""Earlier runs are used as far as they can be trusted, and the user is told of the rest."""

import io
import zipfile
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
from typer.testing import CliRunner

from distopt import Choice, DistoptWarning, Float, InputError, Int, Optimizer
from distopt.cli import app
from distopt.problem.definition import Problem
from distopt.runs import load_runs

pytestmark = pytest.mark.filterwarnings("error::distopt.DistoptWarning")

EXPORTS = Path(__file__).parent / "exports"
LINE = {"x": Float(0, 1)}
OPTUNA = {**LINE, "n": Int(1, 8), "kind": Choice(["a", "b"])}
AX = """,trial_index,arm_name,trial_status,generation_node,loss,x
0,0,0_0,COMPLETED,Sobol,2.0,0.1
1,1,1_0,ABANDONED,Sobol,-9.0,0.2
2,2,2_0,EARLY_STOPPED,Sobol,-8.0,0.3
3,3,3_0,FAILED,MBM,,0.4
4,4,4_0,COMPLETED,MBM,1.0,0.5
5,5,5_0,RUNNING,MBM,-7.0,0.6
"""
DAKOTA = """%eval_id interface             x          obj_fn nln_ineq_con_1
1            NO_ID            0.9          0.0002           0.26
2            NO_ID   0.3333333333 1.996404857e-05          -0.26
3            NO_ID            0.5             nan            nan
""".replace("\n", " \n")


def best(initial, space=LINE, **options):
    result = Optimizer(space, initial=initial, noisy=False, **options).result()
    return result.x, result.fun


@pytest.fixture
def saved(tmp_path):
    def save(content):
        if isinstance(content, openpyxl.Workbook):
            content.save(tmp_path / "runs")
            return tmp_path / "runs"
        (tmp_path / "runs").write_bytes(content.encode() if isinstance(content, str) else content)
        return tmp_path / "runs"

    return save


@pytest.mark.parametrize("form", [Path, pd.read_csv])
def test_optunas_table_gives_optunas_best_trial(form):
    with pytest.warns(DistoptWarning) as said:
        x, fun = best(form(EXPORTS / "optuna.csv"), OPTUNA, constraints={"g": (None, 0)})
    assert x == pytest.approx({"x": 0.5684339488686485, "n": 1, "kind": "a"})
    assert fun == pytest.approx(0.1720567849052162)
    (line,) = (str(warning.message) for warning in said)
    assert "Read 7 runs, taking 'value' for 'objective': 5 with a result, 2 failed" in line
    assert "2 marked 'PRUNED'" in line
    assert "1 with a variable missing" in line


@pytest.mark.parametrize("name", ["get_dataframe", "results_df"])
@pytest.mark.parametrize("nested", ["n", "mesh/n"])
def test_ray_tunes_table_gives_the_best_trial_that_ran_to_the_end(name, nested):
    space = {**LINE, nested: Int(1, 8), "i": Int(0, 5)}
    with pytest.warns(DistoptWarning, match="2 that ended before training_iteration 3"):
        found = best(EXPORTS / f"tune-{name}.csv", space, objective="loss")
    assert found == ({"x": 0.05671297731744318, nested: 5, "i": 5}, 0.559188575405743)


def test_axs_table_counts_only_completed_trials(saved):
    said = r"1 marked 'ABANDONED' \(row 3\), 1 marked 'EARLY_STOPPED'.*1 with no result.*`start`"
    with pytest.warns(DistoptWarning, match=said):
        assert best(saved(AX), objective="loss") == ({"x": 0.5}, 1)


def test_dakotas_table_is_read_and_a_rounded_bound_is_the_bound(saved):
    space, limit = {"x": Float(1 / 3, 1)}, {"nln_ineq_con_1": (None, 0)}
    assert best(saved(DAKOTA), space, constraints=limit) == ({"x": 1 / 3}, 1.996404857e-05)
    assert best(saved(DAKOTA.replace("0.3333333333", "0.33")), space) == ({"x": 0.9}, 0.0002)


def test_suggest_reads_an_export_and_says_what_it_left_out(saved, tmp_path):
    study = tmp_path / "study.toml"
    study.write_text('objective = "loss"\n[variables]\nx = { low = 0, high = 1 }')
    ran = CliRunner().invoke(app, ["suggest", str(study), str(saved(AX))], catch_exceptions=False)
    assert ran.stderr == (
        "Read 4 runs: 2 with a result, 1 failed (row 5), 1 pending (row 7). Left out: "
        "1 marked 'ABANDONED' (row 3), 1 marked 'EARLY_STOPPED' (row 4).\n"
    )


def test_a_table_between_spaces_is_read_unless_its_cells_are_out_of_line(saved):
    np.savetxt(text := io.StringIO(), [[0.25, 3], [0.5, 2]], header="x objective", footer="the end")
    assert best(saved(text.getvalue())) == ({"x": 0.5}, 2)
    with pytest.raises(InputError, match="row 3: it has 2 cells between spaces"):
        best(saved("id objective x\n1 2 0.5\n2 0.25\n"))


@pytest.mark.parametrize(
    ("column", "good", "bad"),
    [
        ("status", "", "not converged"),
        ("Status", "no errors", "Aborted"),
        ("status", "OK, run again", "Killed"),
        ("status", "ok", "mesh looks odd"),
        ("state", "TrialState.COMPLETE", "TrialState.PRUNED"),
        ("converged", True, False),
        ("success", 1, 0),
        ("exit code", 0, 139),
        ("failed", "no", "yes"),
    ],
)
def test_a_row_that_is_marked_as_unfinished_is_left_out(column, good, bad):
    rows = [{"x": 0.1, "objective": 1, column: good}, {"x": 0.2, "objective": 0, column: bad}]
    with pytest.warns(DistoptWarning, match=f"Left out: 1 .*{bad}"):
        assert best(rows) == ({"x": 0.1}, 1)


def test_a_column_state_may_mean_something_else():
    assert best({"x": [0.1, 0.2], "objective": [1, 0], "state": ["solid", "liquid"]})[1] == 0


@pytest.mark.parametrize(
    ("column", "codes"),
    [("status", [0, 3]), ("Status", [None, 1]), ("state", [1, 0]), ("status", [True, False])],
)
def test_codes_for_a_status_are_refused_until_they_say_which_runs_failed(column, codes):
    table = {"x": [0.1, 0.2], "objective": [1, 0]}
    with pytest.raises(InputError, match="Write 'ok' or 'failed' there, or rename"):
        best(table | {column: codes})
    assert best(table | {column: ["ok", "failed"]})[1] == 1
    assert best(table | {"phase": codes})[1] == 0


def test_a_variable_that_was_dropped_is_named_and_one_that_is_new_may_be_appended():
    rows = [{"x": 0.1, "b": 1, "objective": 1}, {"x": 0.2, "b": 2, "objective": 0}]
    old = Optimizer({**LINE, "b": Int(1, 2)}, initial=rows).result().table
    with pytest.raises(InputError, match=r"differ in 'b'.*Keep only the rows whose 'params.b'"):
        best(old)
    assert len(load_runs(old, Problem.define(LINE), keep_old_runs=True).runs) == 2
    assert best(old.slice(0, 1)) == ({"x": 0.1}, 1)
    wider = {**LINE, "b": Int(1, 2), "c": Float(0, 9)}
    assert best(old.append_column("c", [[5, 5]]), wider) == ({"x": 0.2, "b": 2, "c": 5}, 0)
    with pytest.raises(InputError, match="no column for the variable 'cost'"):
        best(old, {**LINE, "cost": Float(0, 9)})


def test_an_objective_is_not_taken_for_one_of_another_name():
    old = Optimizer(LINE, objective="mass", initial=[{"x": 0.1, "mass": 2}]).result().table
    with pytest.raises(InputError, match="its objective was 'mass'"):
        best(old)
    assert best(old, objective="mass")[1] == 2
    assert best(old.rename_columns({"outputs.mass": "outputs.objective"}))[1] == 2
    with pytest.raises(InputError, match="no column for the output 'cost'"):
        best([{"params_x": 0.1, "values_mass": 2}], objective="cost")


@pytest.mark.parametrize(
    "row",
    [
        {"values_0": 1, "values_1": 5, "params_x": 0.1},
        {"obj_fn_1": 1, "obj_fn_2": 5, "eval_id": 1, "x": 0.1},
    ],
)
def test_numbered_objectives_are_refused_until_they_are_renamed(row):
    first, second, *others = row
    rest = {name: row[name] for name in others}
    with pytest.raises(InputError, match=f"Rename each of '{first}', '{second}'"):
        Optimizer(LINE, objective=["mass", "drag"], initial=[rest | row])
    result = Optimizer(LINE, objective=["mass", "drag"], initial=[rest | {"mass": 1, "drag": 5}])
    assert result.result().front[0].outputs == {"mass": 1, "drag": 5}


def test_a_lone_simulators_runs_are_of_no_level_unless_the_user_says_so():
    two = Problem.define(LINE, fidelities={"coarse": 0.1, "fine": 1})
    rows = [{"x": 0.1, "objective": 1, "fidelity": "default"}]
    with pytest.raises(InputError, match=r"lone simulator.*keep_old_runs"):
        load_runs(rows, two)
    assert load_runs(rows, two, keep_old_runs=True).runs[0].fidelity == "fine"


@pytest.mark.parametrize(("code", "count"), [(-1, 38), (-1, 1), (-9999, 2), (0, 1), (4.5, 38)])
def test_a_best_value_that_looks_like_a_code_is_refused_until_the_table_says_what_it_is(
    code, count
):
    x = np.random.default_rng(0).random(120).tolist()
    rows = [{"x": v, "objective": code if n < count else 5 + v} for n, v in enumerate(x)]
    with pytest.raises(InputError, match=f"'objective' is {code} in rows? 1.*'failed'.*'ok'"):
        best(rows)
    assert best([row | {"objective": "failed"} for row in rows[:count]] + rows[count:])[1] > 5
    assert best([row | {"status": "ok"} for row in rows[:count]] + rows[count:])[1] == code


def test_a_code_is_refused_where_it_meets_a_limit_and_remarked_on_where_it_loses():
    x = np.random.default_rng(0).random(40)
    table = {"x": x, "objective": x, "g": np.where(x < 0.3, -1, 100 * x)}
    with pytest.raises(InputError, match="'g' is -1 in rows"):
        best(table, constraints={"g": (None, 50)})
    with pytest.warns(DistoptWarning, match="'objective' is 999 in rows"):
        best(table | {"objective": np.where(x < 0.3, 999, x)})


def test_values_that_tie_by_nature_are_no_codes():
    x = np.random.default_rng(0).random(120)
    table = {"x": x, "objective": np.floor(8 * x**3), "excess": np.maximum(x - 0.5, 0)}
    assert best(table, constraints={"excess": (None, 0)})[1] == 0


def test_a_row_with_no_result_is_not_taken_for_a_failure(saved):
    with pytest.warns(DistoptWarning, match=r"1 with no result \(row 3\).*pass it as `start`"):
        optimizer = Optimizer(LINE, 5, initial=saved("x,objective\n0.1,1\n0.9,\n"))
    assert optimizer.result().table["params.x"].to_pylist() == [0.1]


def test_xlsxwriters_formulas_are_not_taken_for_zeros():
    with pytest.raises(InputError, match=r"row 2.*'=A2\*4' is a formula with no stored value"):
        best(EXPORTS / "xlsxwriter-formulas.xlsx", objective="mass")
    assert best(EXPORTS / "xlsxwriter-values.xlsx", objective="mass") == ({"x": 0.25}, 1)


def workbook(*formats):
    book = openpyxl.Workbook()
    for row in [["x", "objective"], [0.1, 0.52], [0.2, 41.5]]:
        book.active.append(row)
    for row, form in enumerate(formats, 2):
        book.active.cell(row, 2).number_format = form
    book.save(data := io.BytesIO())
    return data.getvalue()


def test_a_percentage_is_refused_as_in_a_csv_unless_it_is_a_choice(saved):
    with pytest.raises(InputError, match=r"row 2.*'52%' could be a share or a percentage"):
        best(saved(workbook("0%", "0.0%")))
    assert best(saved(workbook("General")))[1] == best(saved(workbook('0"%"')))[1] == 0.52
    book, sheet = book_of(["load", "objective"], [0.1, 5])
    sheet["A2"].number_format = "0.0%"
    assert best(saved(book), {"load": Choice(["10.0%", "20.0%"])})[0] == {"load": "10.0%"}


def book_of(*rows):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    return book, book.active


def test_each_cell_of_a_merged_range_has_its_value(saved):
    header = ["x", "objective", "status"]
    book, sheet = book_of(["x"], header, [], [0.1, 5, "ok"], [0.2, -1, "failed"], [None, -2])
    for cells in ("A1:C1", "A2:A3", "B2:B3", "C2:C3", "C5:C6", "A5:A6"):
        sheet.merge_cells(cells)
    runs = load_runs(saved(book), Problem.define(LINE)).runs
    found = [(run.params["x"], run.outcome.status) for run in runs]
    assert found == [(0.1, "ok"), (0.2, "failed"), (0.2, "failed")]


def test_a_workbook_is_read_whatever_its_styles_and_escapes(saved):
    book, sheet = book_of(["c", "objective"], ["a_x000D_b", 5], ["objective", "c"], [4, "d"])
    for row in range(1, 320):
        sheet.cell(row, 16384).number_format = "0.0"
    usual = zipfile.ZipFile(saved(book))
    with zipfile.ZipFile(data := io.BytesIO(), "w") as odd:
        for name in usual.namelist():
            odd.writestr(name, usual.read(name).replace(b'<c r="B2"', b'<c r="B2" s="99"'))
    runs = load_runs(saved(data.getvalue()), Problem.define({"c": Choice(["a\rb", "d"])})).runs
    assert [run.params["c"] for run in runs] == ["a\rb", "d"]


def test_a_hidden_sheet_and_a_number_shown_as_a_date_are_named(saved):
    book, sheet = book_of(["x", "objective"], [0.1, 3.5e6])
    book.create_sheet("Chart")
    book.active, sheet.sheet_state, sheet["B2"].number_format = 1, "hidden", "yyyy-mm-dd"
    with pytest.raises(InputError, match=r"sheet 'Sheet' holds runs, but is hidden. Unhide"):
        best(saved(book))
    sheet.sheet_state = "visible"
    with pytest.raises(InputError, match=r"row 2.*as a date. Give the cell a number's format"):
        best(saved(book))
    sheet["B2"].number_format = "0"
    assert best(saved(book))[1] == 3.5e6


def test_optunas_constraints_are_read_and_axs_relative_values_are_not(saved):
    rows = [{"params_x": x, "value": x, "system_attrs_constraints:g": 0.15 - x} for x in (0.1, 0.2)]
    assert best(rows, constraints={"g": (None, 0)})[1] == 0.2
    with pytest.raises(InputError, match="relative to Ax's status quo"):
        best(saved(AX.replace(",2.0,", ",-12.5%,")), objective="loss")


def test_a_run_that_waits_for_one_of_its_results_has_not_failed():
    problem = Problem.define(LINE, objective=["a", "b"], constraints={"g": (None, 0)})
    cells = [(1, None, -1), ("pending", 1, -1), (1, 1, None), (1, "failed", None), (None, None, 2)]
    runs = load_runs([dict(zip("xabg", (0.5, *own), strict=True)) for own in cells], problem).runs
    assert [run.outcome and run.outcome.status for run in runs] == [None] * 3 + ["failed"] * 2


def test_a_row_of_means_is_no_run(saved):
    with pytest.warns(DistoptWarning, match=r"1 headed 'Mean' \(row 4\)"):
        assert best(saved("run,x,objective\n1,0.1,5\n2,0.3,6\nMean,0.2,1\n"))[1] == 5


def test_strict_open_xml_is_read(saved):
    usual = zipfile.ZipFile(io.BytesIO(workbook()))
    with zipfile.ZipFile(data := io.BytesIO(), "w") as strict:
        for name in usual.namelist():
            text = usual.read(name).decode()
            text = text.replace("<workbook ", '<workbook conformance="strict" ')
            for part in ("spreadsheetml", "officeDocument", "drawingml"):
                old = f"schemas.openxmlformats.org/{part}/2006/"
                text = text.replace(old, f"purl.oclc.org/ooxml/{part}/")
            strict.writestr(name, text)
    assert best(saved(data.getvalue())) == ({"x": 0.1}, 0.52)


def test_tuples_come_back_as_tuples_from_a_store_and_from_any_table(tmp_path, saved):
    space = {"layers": Choice([(8, 8), (32,)])}
    with Optimizer(space, 1, store=tmp_path / "s", noisy=False) as first:
        first.tell({"layers": (8, 8)}, 1)
    with Optimizer(space, 1, store=tmp_path / "s", noisy=False) as resumed:
        result = resumed.result()
    assert result.x == {"layers": (8, 8)}
    for table in (result.table, saved('layers,objective\n"(8, 8)",1')):
        assert best(table, space) == ({"layers": (8, 8)}, 1)
