"""Puts the sections together."""

import base64
import hashlib
import os
import time
from contextlib import suppress
from datetime import UTC, datetime
from functools import cache
from pathlib import Path

from jinja2 import Environment, PackageLoader, StrictUndefined, Template
from markupsafe import Markup
from threadpoolctl import threadpool_limits

from distopt.analysis.evaluations import evaluations_of
from distopt.errors import InputError
from distopt.report.layout import layout_of
from distopt.report.trials import trials
from distopt.result import Result
from distopt.util.exports import exporting, require_replaceable
from distopt.util.version import VERSION

MOST_BYTES, LEAST_ROOM = 4_900_000, 1_000_000  # of a page; and of that, for its table of trials
RELOAD_EVERY = 3  # seconds, for a watched page; a large one takes longer to load, and waits longer
_CHECKSUM = b"<!-- sha256 "
_SCRIPTS = ("place.js", "parallel.js", "front.js", "trials.js", "watch.js")


def write_report(
    result: Result,
    path: str | os.PathLike[str] = "report.html",
    title: str | None = None,
    *,
    force: bool = False,
) -> Path:
    """Writes the report, and returns its path. The title is by default the study's name.

    Only `force` replaces a file that is not an unchanged report.
    """
    if not isinstance(result, Result):
        raise InputError(f"Pass a distopt.Result, not this {type(result).__name__}.")
    return Page(result, title).write(Path(path), force=force)


class Page:
    def __init__(self, result: Result, title: str | None = None) -> None:
        began, runs = time.process_time(), evaluations_of(result)
        layout = layout_of(result.problem.objective)
        with threadpool_limits(1):
            self.opening = layout.opening(result, runs)
            self.sections = [section for make in layout.sections if (section := make(result, runs))]
        if not runs.ok.any():
            self.sections.sort(key=lambda section: section.anchor != "failures")
        self.title, self.answer = title or result.name or "Study", layout.answer(result, runs)
        self.written = datetime.now(UTC)
        self.every = RELOAD_EVERY * (1 + len(runs.point) // 1000)
        room = MOST_BYTES - len(self._text(False).encode(errors="replace"))
        self.sections += filter(None, [trials(result, runs, max(room, LEAST_ROOM))])
        self.seconds = time.process_time() - began

    def _text(self, watched: bool) -> str:
        return _template().render(vars(self), watched=watched)

    def write(self, path: Path, watched: bool = False, force: bool = False) -> Path:
        """A page that is `watched` reloads itself."""
        if not force:
            require_replaceable(path, _is_unchanged)
        with suppress(OSError):  # the write will say what is wrong
            path.parent.mkdir(parents=True, exist_ok=True)
        with exporting(path, InputError) as draft:
            draft.write_bytes(_with_checksum(self._text(watched).encode(errors="replace")))
        return path


def _with_checksum(page: bytes) -> bytes:
    """Ends the page with a checksum that, unlike a time stamp, any copy of it keeps."""
    page = page.removesuffix(b"</html>")
    return page + _CHECKSUM + f"{hashlib.sha256(page).hexdigest()} --></html>".encode()


def _is_unchanged(path: Path) -> bool:
    content = path.read_bytes()
    return content == _with_checksum(content.rpartition(_CHECKSUM)[0])


@cache
def _template() -> Template:
    folder = Path(__file__).parent / "templates"
    script = "\n".join((folder / name).read_text(encoding="utf-8") for name in _SCRIPTS)
    templates = Environment(
        loader=PackageLoader("distopt.report"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    templates.policies["json.dumps_kwargs"] = {"separators": (",", ":")}
    digest = base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()
    shared = {"script": Markup(script), "script_hash": digest, "version": VERSION}
    return templates.get_template("page.html", globals=shared)
