"""`distopt report --watch`: writes the page anew whenever the study has changed."""

import signal
import sys
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING

from distopt.errors import DistoptError

if TYPE_CHECKING:
    from distopt.result import Result

LOOK_EVERY = 1.0  # seconds
MOST_SHARE = 0.25  # of one core, which the simulators may need


def watch(
    read: Callable[[], "Result"],
    version: Callable[[], object],
    path: Path,
    title: str | None,
    force: bool,
) -> None:
    """Until the study ends, or Ctrl-C. `version` is quick, and changes whenever the result may."""
    from distopt.report.page import Page

    seen, result = version(), read()
    page, said = Page(result, title), ""
    page.write(path, watched=result.stop_reason is None, force=force)
    if result.stop_reason is None:
        print(
            f"Open {path.resolve().as_uri()}, which follows the study. Ctrl-C ends that.",
            flush=True,
        )
    usual = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        with suppress(KeyboardInterrupt):
            while result.stop_reason is None:
                time.sleep(max(LOOK_EVERY, page.seconds * (1 / MOST_SHARE - 1)))
                while (now := version()) == seen:
                    time.sleep(LOOK_EVERY)
                try:
                    seen, result = now, read()
                except DistoptError as error:  # a spreadsheet may be half typed, or half saved
                    if said != (said := str(error)):
                        print(f"The page stays as it was: {said}", file=sys.stderr)
                    continue
                page, said = Page(result, title), ""
                page.write(path, watched=result.stop_reason is None)
    finally:
        signal.signal(signal.SIGTERM, usual)
        page.write(path)  # one that does not reload for ever
    print(f"Wrote {path}")


def file_version(*paths: Path) -> object:
    try:
        return [(found.st_size, found.st_mtime_ns) for found in map(Path.stat, paths)]
    except OSError:
        return None
