from pathlib import Path

import numpy as np
import pytest
from typer.testing import CliRunner

from distopt import Choice, Float, InputError, Optimizer
from distopt.cli import app
from distopt.report import write_report
from distopt.state import Proposal
from distopt.store import live
from distopt.trials.outcome import Outcome
from distopt.util.formatting import estimate

SCRIPT, MATHS, IMAGE = "<script>", "$x$", '</svg><img src="http://localhost:9/x">'
SPACE = {SCRIPT: Float(0, 1), MATHS: Float(1, 100, log=True), "c": Choice([IMAGE, None])}
RUNS = 90


def report(*arguments):
    ran = CliRunner().invoke(app, ["report", *map(str, arguments)], catch_exceptions=False)
    assert ran.exit_code == 0, ran.output


@pytest.fixture(scope="module")
def full(save, tmp_path_factory):
    """A study with something for every section, and with users' text that looks like code."""
    costs, limits = {"<i>": 0.1, "fine": 1}, {"<b>": (None, 0.9)}
    optimizer = Optimizer(SPACE, objective="$y$", fidelities=costs, constraints=limits, noisy=True)
    rng, space = np.random.default_rng(0), optimizer.engine.problem.space
    for index, x in enumerate(np.repeat(space.sample(RUNS // 3, rng), 3, axis=0)):
        level = "fine" if index % 3 else "<i>"
        trial = optimizer.engine.add(Proposal(space.decode(x), level, "design"))
        y = 30 * (x[0] - 0.3) * (x[1] - 0.5) + x[2] + rng.normal(0, 0.3)
        ending = "ok", {"$y$": float(y), "<b>": float(x[0])}, None
        if x[1] > 0.8:
            ending = "failed", {}, f"Residual {y} in /run/{index}/log\n</pre>{IMAGE}"
        optimizer.tell(trial, Outcome(*ending, index, index + 2.5, f"worker {index % 3}"))
    optimizer.engine.halt("budget spent")
    folder = tmp_path_factory.mktemp("report")
    save(optimizer.engine, folder / "store")
    report(folder / "store", "-o", folder / "full.html")
    return optimizer.result(), folder / "full.html"


@pytest.mark.parametrize("width", [1280, 360])
def test_the_page_loads_with_no_error_and_no_request_and_fits_the_screen(browser, full, width):
    browser.open(full[1], width)
    assert browser.complaints() == []
    assert browser.requests() == [full[1].as_uri()]
    assert browser.value("document.documentElement.scrollWidth") <= width
    assert len(browser.texts("svg")) == len(browser.texts("figure")) > 10


def test_the_browser_would_show_an_error_or_a_request(browser, tmp_path):
    (tmp_path / "bad.html").write_text("<img src=missing.png><script>oops()</script>")
    browser.open(tmp_path / "bad.html")
    assert browser.complaints()
    assert len(browser.requests()) == 2


def test_it_opens_with_the_answer_and_has_every_section_in_order(browser, full):
    result, page = full
    browser.open(page)
    value, low, high = estimate(result.fun, result.interval)
    assert browser.texts("h1") == [f"Lowest $y$ {value}"]
    assert f"95% interval {low} to {high}" in browser.texts(".certainty")[0]
    assert browser.texts(".ending") == ["Stopped: budget spent"]
    titles = (
        "Progress Workers Contenders Limits Fidelities Slices Effects Diagnostics Failures Trials"
    )
    assert browser.texts("h2") == titles.split()
    assert browser.texts("#trials tr.best")


def test_users_text_stays_text_on_the_page_and_in_its_plots(browser, full):
    browser.open(full[1])
    assert {SCRIPT, MATHS, "$y$", "<i>", "<b>"} <= set(browser.texts("svg text"))
    assert {SCRIPT, MATHS, "<b>"} <= set(browser.texts(".values th"))
    assert {IMAGE, "None"} <= set(browser.texts("#trials td"))
    assert {SCRIPT, MATHS, IMAGE, "<i>"} <= set(browser.texts(".axis b, .axis span"))
    assert browser.value("[document.scripts.length, document.images.length]") == [1, 0]


def test_failures_of_one_kind_are_one_group_that_says_where_they_lie(browser, full):
    browser.open(full[1])
    counts = [int(text[:-1]) for text in browser.texts(".cause > b")]
    assert counts == [level.failed for level in reversed(full[0].levels)]
    assert "All have $x$ of" in browser.texts(".cause p")[0]


def test_trials_sort_as_numbers_either_way_with_empty_cells_last(browser, full):
    result, page = full
    browser.open(page)
    browser.click(".more button")
    browser.click(".more button")
    column = browser.texts("#trials th").index("$y$") + 1
    for order in ("ascending", "descending"):
        browser.click(f"#trials th:nth-child({column}) button")
        expected = result.table.sort_by([("objective", order)])["trial"].to_pylist()
        assert list(map(int, browser.texts("#trials td:first-child"))) == expected
    browser.value(
        "filter = document.querySelector('input'); filter.value = 'FAIL'; filter.oninput()"
    )
    assert len(browser.texts("#trials tbody tr")) == result.table["objective"].null_count
    assert browser.complaints() == []


def test_a_range_on_an_axis_keeps_its_trials_in_the_table_and_a_line_picks_its_row(browser, full):
    result, page = full
    browser.open(page)
    browser.click(".more button")
    browser.click(".more button")
    axis = browser.texts(".axis b").index(SCRIPT) + 2  # after the canvas
    browser.drag(track := f".axis:nth-child({axis}) .track", (0.5, 0.75), (0.5, 0.5))
    rows = result.table.to_pylist()
    expected = [row for row in rows if 0.25 <= row[f"params.{SCRIPT}"] <= 0.5]
    assert browser.texts("#trials td:first-child") == [str(row["trial"]) for row in expected]
    assert 3 < len(expected) < RUNS / 2

    browser.drag(track, (1.2, 1 - expected[0][f"params.{SCRIPT}"]))
    [picked] = browser.texts("tr.picked td:first-child")
    assert rows[int(picked)] in expected
    browser.click(".clear")
    assert len(browser.texts("#trials tbody tr")) == RUNS
    assert browser.complaints() == []


def test_a_study_in_which_everything_failed_shows_the_cause_and_no_more(browser, tmp_path):
    optimizer = Optimizer(SPACE, budget=5)
    while trial := optimizer.ask():
        optimizer.fail(trial, f"solver ended with exit code {1 + (trial.id == 0)}")
    browser.open(write_report(optimizer.result(), tmp_path / "failed.html"))
    assert browser.texts("h1 strong") == ["No answer"]
    assert browser.texts(".certainty, .note") == [
        "Every evaluation failed. The first: solver ended with exit code 2"
    ]
    assert browser.texts("h2") == ["Failures", "Trials"]
    assert [text[-6:] for text in browser.texts(".cause code")] == ["code 1", "code 2"]
    assert browser.complaints() == []


def test_a_running_study_with_no_result_yet_has_a_report(save, browser, tmp_path):
    optimizer = Optimizer(SPACE, budget=5)
    optimizer.ask()
    save(optimizer.engine, tmp_path / "store")
    live.write(tmp_path / "store", {})
    report(tmp_path / "store", "--output", tmp_path / "new" / "early.html")
    browser.open(tmp_path / "new" / "early.html")
    assert browser.texts(".ending, .certainty, h2") == [
        "Still running",
        "No evaluation has finished yet.",
    ]
    assert browser.complaints() == []


def test_a_spreadsheet_has_a_report_and_is_never_overwritten(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("study.toml").write_text("[variables]\nx = { low = 0, high = 1 }")
    Path("runs.csv").write_text("x;objective\n0,5;2,75\n0,1;\n")
    report("study.toml", "runs.csv")
    assert "<strong>2.75</strong>" in Path("report.html").read_text(encoding="utf-8")
    with pytest.raises(InputError, match=r"must end in \.html"):
        report("study.toml", "-o", "runs.csv")
    with pytest.raises(InputError, match="put -o before it"):
        report("study.toml", "page.html")
    with pytest.raises(InputError, match="Name its study file first"):
        CliRunner().invoke(app, ["suggest", "runs.csv", "study.toml"], catch_exceptions=False)


def test_past_its_size_the_table_keeps_the_best_trials_and_says_so(tmp_path, monkeypatch):
    monkeypatch.setattr("distopt.report.page.MOST_BYTES", 0)
    monkeypatch.setattr("distopt.report.page.LEAST_ROOM", 100)
    rows = [{"x": x, "objective": value} for x, value in enumerate([7, 5, 8, 6])]
    result = Optimizer({"x": Float(0, 9)}, initial=rows).result()
    page = write_report(result, tmp_path / "r.html").read_text(encoding="utf-8")
    assert "the best 2 of 4" in page
    assert "<td>1<td>5<td>1\n<tr><td>3<td>6<td>3\n" in page
