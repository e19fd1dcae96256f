"""Runs the examples of the manual. docs/contributing.md says how a page marks them."""

import inspect
import math
import re
import shlex
import shutil
import sys
import types
from dataclasses import dataclass
from pathlib import Path

import pytest
from typer.main import get_command
from typer.testing import CliRunner

import distopt
from distopt import report
from distopt.cli import app
from distopt.studyfile import StudyFile

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
EVERY_PAGE = sorted({*PAGES, *ROOT.glob("examples/**/*.md"), *ROOT.glob("deploy/**/*.md")})
COMMANDS = get_command(app).commands

_BLOCK = re.compile(
    r"^(?: *<!-- (?P<mark>file|not run): (?P<note>[^\n]+?) -->\n+)?"
    r"(?P<indent> *)```(?P<language>\w*)\n(?P<text>.*?)^(?P=indent)```",
    re.MULTILINE | re.DOTALL,
)
_NEEDS_RAY = re.compile(r"\b(minimize|maximize|submit|attach)\(|^\$ distopt run", re.MULTILINE)


@dataclass
class Block:
    language: str
    text: str
    line: int
    file: str | None
    runs: bool

    def commands(self):
        """The arguments of each `distopt` command in it."""
        prompt = r"\$ " if self.language == "console" else r"(?:\S*/)?"
        lines = re.findall(rf"^{prompt}distopt (.*)", self.text.replace("\\\n", " "), re.MULTILINE)
        return [shlex.split(line, comments=True) for line in lines]


def blocks_of(page):
    text = page.read_text(encoding="utf-8")
    return [
        Block(
            found["language"],
            re.sub(f"(?m)^{found['indent']}", "", found["text"]),
            text.count("\n", 0, found.start("text")),
            found["note"] if found["mark"] == "file" else None,
            found["mark"] is None and found["language"] in ("python", "console"),
        )
        for found in _BLOCK.finditer(text)
    ]


def each(pages):
    return pytest.mark.parametrize("page", pages, ids=lambda page: str(page.relative_to(ROOT)))


def marked(page):
    needs_ray = any(block.runs and _NEEDS_RAY.search(block.text) for block in blocks_of(page))
    return pytest.param(page, marks=[pytest.mark.ray] if needs_ray else [])


@pytest.fixture
def script(tmp_path, monkeypatch):
    """The namespace of a user's script, in a scratch folder that holds the examples."""
    shutil.copytree(
        ROOT / "examples", tmp_path / "examples", ignore=shutil.ignore_patterns("distopt-runs")
    )
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setitem(sys.modules, "__main__", types.ModuleType("__main__"))
    yield vars(sys.modules["__main__"])
    for name, module in list(sys.modules.items()):
        if str(getattr(module, "__dict__", {}).get("__file__")).startswith(str(tmp_path)):
            del sys.modules[name]


def run_command(arguments):
    redirect = next((i for i, word in enumerate(arguments) if word in (">", ">>")), None)
    ran = CliRunner().invoke(app, arguments[:redirect], catch_exceptions=False)
    assert ran.exit_code == 0, ran.output
    if redirect is not None:
        mode = "w" if arguments[redirect] == ">" else "a"
        with Path(arguments[redirect + 1]).open(mode, encoding="utf-8") as file:
            file.write(ran.stdout)


@each([marked(page) for page in PAGES if blocks_of(page)])
def test_the_examples_of_a_page_run_in_order(page, script, request):
    if request.node.get_closest_marker("ray"):
        request.getfixturevalue("cluster")
    for block in blocks_of(page):
        if block.file:
            Path(block.file).parent.mkdir(parents=True, exist_ok=True)
            Path(block.file).write_text(block.text, encoding="utf-8")
        if block.language == "toml":
            StudyFile.parse(block.text, path=Path(block.file or "study.toml"))
        elif block.language == "python":
            code = compile("\n" * block.line + block.text, page, "exec")
            if block.runs:
                exec(code, script)
        elif block.runs:
            for arguments in block.commands():
                run_command(arguments)


@each(EVERY_PAGE)
def test_every_command_shown_exists_with_its_flags(page):
    shown = [words for block in blocks_of(page) for words in block.commands()]
    for name, *arguments in (words for words in shown if not words[0].startswith("-")):
        assert name in COMMANDS
        known = {flag for p in COMMANDS[name].params for flag in [*p.opts, *p.secondary_opts]}
        flags = {word.split("=")[0] for word in arguments if re.match("--?[a-z]", word)}
        assert flags <= {*known, "--help"}


@each(EVERY_PAGE)
def test_links_lead_to_a_file_and_a_heading(page):
    prose = _BLOCK.sub("", page.read_text(encoding="utf-8"))
    for path, anchor in re.findall(r"\]\((?!\w+:)([^)#\s]*)#?([^)\s]*)\)", prose):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(encoding="utf-8"), re.MULTILINE)
            assert anchor in [
                re.sub(r"[^\w\- ]", "", h).lower().replace(" ", "-") for h in headings
            ]


def words_in_code(page):
    spans = re.findall(r"`([^`\n]+)`", (ROOT / "docs" / page).read_text(encoding="utf-8"))
    return set(re.findall(r"[\w-]+", " ".join(spans)))


def test_the_api_reference_names_every_public_name_option_and_field():
    names = {*distopt.__all__, *distopt._PACKAGES}
    for package in distopt._PACKAGES:
        names |= set(getattr(distopt, package).__all__)
    for name in ("minimize", "submit", "Optimizer", "Fidelity", "Command"):
        parameters = inspect.signature(getattr(distopt, name)).parameters.values()
        names |= {p.name for p in parameters if p.kind != p.VAR_KEYWORD}
    for kind in (distopt.Result, distopt.Trial, distopt.Status, distopt.Study, distopt.Optimizer):
        members = [*dir(kind), *getattr(kind, "__dataclass_fields__", ())]
        names |= {name for name in members if not name.startswith("_")}
    assert names - words_in_code("api.md") == set()


def test_the_api_reference_gives_each_signature_as_the_code_has_it():
    text = (ROOT / "docs" / "api.md").read_text(encoding="utf-8")
    study = text.index("## Study and Status")  # `result` is a method of both classes
    calls = re.findall(r"`(?!f\(|help\()(\w+)\(([^`]*)\)`", text)
    assert {"minimize", "Optimizer", "Command", "tell", "resize"} <= {name for name, _ in calls}
    for name, arguments in calls:
        home = distopt.Optimizer if text.index(f"`{name}({arguments})`") < study else distopt.Study
        function = (
            getattr(home, name, None) or getattr(distopt, name, None) or getattr(report, name)
        )
        real = dict(inspect.signature(function).parameters)
        real.pop("self", None)
        said = dict(inspect.signature(eval(f"lambda {arguments}: 0", {"inf": math.inf})).parameters)
        if said.pop("options", None):
            real = {n: p for n, p in real.items() if n in said or p.kind != p.KEYWORD_ONLY}
        bare = [parameter.replace(annotation=parameter.empty) for parameter in real.values()]
        assert inspect.Signature(said.values()) == inspect.Signature(bare), name


def test_the_index_lists_every_page():
    index = ROOT / "docs" / "README.md"
    listed = set(re.findall(r"\]\(([\w-]+\.md)\)", index.read_text(encoding="utf-8")))
    assert listed == {page.name for page in index.parent.glob("*.md")} - {index.name}


def test_the_command_line_reference_names_every_command_and_flag():
    flags = {flag for command in COMMANDS.values() for p in command.params for flag in p.opts}
    assert {*COMMANDS, *(f for f in flags if f.startswith("-"))} - words_in_code("cli.md") == set()
