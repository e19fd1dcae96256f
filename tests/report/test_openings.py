"""In a browser: the pages of a front and of a fit, and one that is watched."""

import re
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from typer.testing import CliRunner

from distopt import Choice, Float, LeastSquares, Optimizer
from distopt.cli import app, watching
from distopt.report import page, write_report
from distopt.report.explanation import diagnostics, effects
from distopt.report.failures import failures
from distopt.report.layout import layout_of
from distopt.util.formatting import shown

TAG = "</script><b>'\""
SPACE = {"a": Float(0, 1), "c": Choice(["plain", TAG]), "<i>": Float(0, 1, when={"c": TAG})}


def finished(simulate, space, runs, **options):
    optimizer = Optimizer(space, runs, noisy=False, seed=0, **options)
    while trial := optimizer.ask():
        optimizer.tell(trial, simulate(trial.params))
    return optimizer.result()


def assert_sound(browser, path, width):
    assert browser.complaints() == []
    assert set(browser.requests()) == {path.as_uri()}
    assert browser.value("document.documentElement.scrollWidth") <= width
    assert browser.value("document.scripts.length") == 1


def design(browser):
    names, values = (browser.texts(f".design {cell}") for cell in ("th[scope]", ".value"))
    return dict(zip(names, values, strict=True))


def keep_sections(monkeypatch, wanted):
    """The others take seconds to draw."""

    def fewer(objective):
        layout = layout_of(objective)
        return replace(layout, sections=tuple(filter(wanted, layout.sections)))

    monkeypatch.setattr(page, "layout_of", fewer)


@pytest.mark.parametrize(("count", "width"), [(2, 1280), (3, 360)])
def test_a_point_of_the_front_shows_its_design(browser, tmp_path, monkeypatch, count, width):
    keep_sections(monkeypatch, lambda make: make not in (effects, diagnostics))
    objectives = dict([("$m$", "minimize"), (TAG, "maximize"), ("z", "minimize")][:count])

    def simulate(params):
        return {"$m$": params["a"], TAG: params["a"] ** 0.5, "z": params.get("<i>", 0.5)}

    result = finished(simulate, SPACE, 12, objective=objectives, method="random")
    browser.open(path := write_report(result, tmp_path / "front.html"), width)
    assert browser.texts("h1 strong") == [f"{len(result.front)} designs"]
    assert browser.texts("h2") == ["Progress", "Trials"]
    assert len(browser.texts("#front svg")) == count * (count - 1) // 2
    assert design(browser)["a"] == shown(result.x["a"])

    # A dot's place is read from the image itself, and not from what the script goes by.
    image, dots = "#front svg", browser.value(DOTS)
    for member, dot in list(zip(result.front, dots, strict=True))[::3]:
        browser.drag(image, dot)
        expected = {name: shown(value) for name, value in member.x.items()}
        assert {k: v for k, v in design(browser).items() if k in SPACE} == expected
    if count > 2:
        browser.drag("#front .track", (0.5, 0.01), (0.5, -0.1))
        assert design(browser)["a"] == shown(result.front[-1].x["a"])
    assert_sound(browser, path, width)


DOTS = """{
    const image = [...document.querySelectorAll("#front svg")].find((own) => own.checkVisibility());
    const frame = image.getBoundingClientRect();
    [...image.querySelectorAll("[clip-path] > use[style*='fill: #e07b00']")]
        .map((dot) => dot.getBoundingClientRect())
        .map((dot) => [(dot.x + dot.width / 2 - frame.x) / frame.width,
                       (dot.y + dot.height / 2 - frame.y) / frame.height]);
}"""


def test_a_fit_opens_with_its_curve_its_residuals_and_its_parameters(browser, tmp_path):
    times, own = np.array([4, 0, 1, 2, 3.0]), np.linspace(0, 5, 30)
    measured = 2 * times + np.array([0.1, np.nan, -0.1, 0.1, 0])
    data = LeastSquares({TAG: measured, "top": 10.2}, sd=0.1, at={"$t$": times})

    def simulate(params):
        return {"$t$": own, TAG: params["k"] * own, "top": 5 * params["k"]}

    result = finished(simulate, {"k": Float(0, 3)}, 8, objective=data, start={"k": 1})
    browser.open(path := write_report(result, tmp_path / "fit.html"), 360)
    assert {TAG, "$t$", f"Residual of {TAG}", "start"} <= set(browser.texts("#fit svg text"))
    assert f"root mean square is {(result.fun / 5) ** 0.5:.3g};" in browser.texts("#fit .lead")[0]
    [interval] = re.findall(r"95% interval (.*)\)", repr(result))
    assert interval in browser.texts(".values .remark")[0]
    assert browser.texts("#fit td")[:3] == ["top", "10.2", shown(5 * result.x["k"], 5)]
    assert browser.texts("h2") == ["Progress", "Trials"]
    assert_sound(browser, path, 360)


def test_a_watched_page_follows_its_study_and_keeps_the_readers_place(
    browser, tmp_path, monkeypatch
):
    keep_sections(monkeypatch, lambda make: make is failures)
    monkeypatch.setattr(page, "RELOAD_EVERY", 1)
    store, path = tmp_path / "store", tmp_path / "live.html"
    optimizer = Optimizer({"x": Float(0, 40)}, 1, store=store, noisy=False)
    for x in range(30):
        optimizer.tell({"x": x}, 100 + x)
    top = "document.getElementById('trials').getBoundingClientRect().top"

    def reader():
        """Acts whenever the command sleeps."""
        browser.open(path)
        browser.value("document.body.dispatchEvent(new Event('pointerdown'))")  # holds reloads off
        for _ in range(2):
            browser.click("#trials th")
        browser.drag(".axis:last-child .track", (0.5, 1 - 9.5 / 40), (0.5, -0.1))
        browser.value("document.getElementById('trials').scrollIntoView(); scrollBy(0, 90)")
        before = browser.value(top)
        optimizer.fail({"x": 35}, "A new section, which moves all that follows it")
        yield
        while not browser.value("!!document.getElementById('failures')"):
            browser.await_reload()
        assert browser.value(top) == pytest.approx(before, abs=1) and before < 0
        assert browser.texts("#trials td:first-child") == [str(i) for i in range(30, 15, -1)]
        assert browser.texts("#trials output") == ["15 of 21 trials"]
        assert_sound(browser, path, 1280)
        optimizer.tell(optimizer.ask(), 7)
        optimizer.close()
        yield

    steps = reader()
    monkeypatch.setattr(watching, "time", SimpleNamespace(sleep=lambda _: next(steps)))
    arguments = ["report", str(store), "-o", str(path), "--watch"]
    assert path.as_uri() in CliRunner().invoke(app, arguments, catch_exceptions=False).output
    while browser.texts("h1 strong") != ["7"]:
        browser.await_reload()
    assert browser.value("document.body.dataset.every") is None
