"""`distopt report`: a study as one HTML file."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

import distopt
from distopt.cli import watching
from distopt.cli.export import Force
from distopt.cli.target import Address, Target, folder_of
from distopt.errors import InputError

if TYPE_CHECKING:
    from distopt.result import Result

_PAGES = (".html", ".htm")
# What reads the result, what tells quickly whether that may have changed, and the page's title.
_Source = tuple[Callable[[], "Result"], Callable[[], object], str | None]


def report(
    study: Target,
    runs: Annotated[
        Path | None,
        typer.Argument(
            help="A spreadsheet of runs made by hand. STUDY is then their study file.",
            metavar="RUNS.csv",
        ),
    ] = None,
    output: Annotated[Path, typer.Option("--output", "-o", help="The file to write.")] = Path(
        "report.html"
    ),
    address: Address = None,
    watch: Annotated[
        bool, typer.Option("--watch", help="Keep the page current until the study ends.")
    ] = False,
    force: Force = False,
) -> None:
    """Explain a study in one HTML file that needs no network, also while it runs."""
    if output.suffix.lower() not in _PAGES:  # or a slip could overwrite the runs
        raise InputError(f"--output must end in .html, unlike {output}.")
    if Path(study).suffix.lower() in (".csv", ".xlsx", ".parquet"):
        raise InputError(f"A table of runs needs its study file: distopt report STUDY.toml {study}")
    if runs is not None and runs.suffix.lower() in _PAGES:
        raise InputError(f"To name the file to write, put -o before it: -o {runs}")
    read, version, title = _of_sheet(Path(study), runs) if runs else _of_study(study, address)
    if watch:
        watching.watch(read, version, output, title, force)
        return
    result = read()

    from distopt.report import write_report

    print(f"Wrote {write_report(result, output, title, force=force)}")


def _of_study(study: str, address: str | None) -> _Source:
    from distopt.driver.study import link_to
    from distopt.store import live
    from distopt.store.journal import JOURNAL

    if (folder := folder_of(study, address)) is None:
        link = link_to(study, address)

        def progress() -> object:
            status = link.call("status", 0)
            return status.state, status.evaluations

        return partial(distopt.Study(link).result, wait=False), progress, None

    def stored() -> object:
        return watching.file_version(folder / JOURNAL), (live.read(folder) or {}).get("state")

    return partial(distopt.load, folder), stored, None


def _of_sheet(study: Path, runs: Path) -> _Source:
    from distopt.driver.by_hand import HandStudy
    from distopt.studyfile import StudyFile

    title = StudyFile.read(study).name or f"{runs.resolve().parent.name}/{runs.name}"
    version = partial(watching.file_version, study, runs)
    return lambda: HandStudy(StudyFile.read(study), runs).result(), version, title
