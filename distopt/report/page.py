"""Puts the sections together."""

import base64
import hashlib
import os
from datetime import UTC, datetime
from pathlib import Path

from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup
from threadpoolctl import threadpool_limits

from distopt.analysis.model import evaluations_of
from distopt.errors import InputError
from distopt.report.answer import answer_of
from distopt.report.contenders import contenders
from distopt.report.explanation import diagnostics, effects
from distopt.report.failures import failures
from distopt.report.fidelities import fidelities
from distopt.report.progress import progress
from distopt.report.trials import trials
from distopt.report.workers import workers
from distopt.result import Result
from distopt.util.files import replacing
from distopt.util.version import VERSION

SECTIONS = (progress, workers, contenders, fidelities, effects, diagnostics, failures, trials)
_TEMPLATES = Path(__file__).parent / "templates"


def write_report(
    result: Result, path: str | os.PathLike[str] = "report.html", title: str | None = None
) -> Path:
    """Writes the report, and returns its path. The title is by default the study's name."""
    if not isinstance(result, Result):
        raise InputError(f"Pass a distopt.Result, not this {type(result).__name__}.")
    path = Path(path)
    page = _page(result, title or result.name or "Study")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with replacing(path) as draft:
            draft.write_text(page, encoding="utf-8", errors="replace", newline="\n")
    except OSError as error:
        raise InputError(f"Cannot write {path}: {error.strerror}.") from None
    return path


def _page(result: Result, title: str) -> str:
    runs = evaluations_of(result)
    with threadpool_limits(1):
        sections = [section for make in SECTIONS if (section := make(result, runs))]
    if not runs.ok.any():
        sections.sort(key=lambda section: section.anchor != "failures")
    script = (_TEMPLATES / "trials.js").read_text(encoding="utf-8")
    templates = Environment(
        loader=PackageLoader("distopt.report"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    return templates.get_template("page.html").render(
        title=title,
        answer=answer_of(result, runs),
        sections=sections,
        script=Markup(script),
        script_hash=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
        version=VERSION,
        written=datetime.now(UTC),
    )
