"""`distopt report`: a study as one HTML file."""

from pathlib import Path
from typing import Annotated

import typer

from distopt.cli.target import Address, Target, result_of
from distopt.errors import InputError

_PAGES = (".html", ".htm")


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
) -> None:
    """Explain a study in one HTML file that needs no network, also while it runs."""
    if output.suffix.lower() not in _PAGES:  # or a slip could overwrite the runs
        raise InputError(f"--output must end in .html, unlike {output}.")
    if Path(study).suffix.lower() in (".csv", ".xlsx", ".parquet"):
        raise InputError(f"A table of runs needs its study file: distopt report STUDY.toml {study}")
    if runs is not None and runs.suffix.lower() in _PAGES:
        raise InputError(f"To name the file to write, put -o before it: -o {runs}")
    if runs is None:
        result, title = result_of(study, address), None
    else:
        from distopt.driver.by_hand import HandStudy
        from distopt.studyfile import StudyFile

        result = HandStudy(file := StudyFile.read(Path(study)), runs).result()
        title = file.name or f"{runs.resolve().parent.name}/{runs.name}"

    from distopt.report import write_report

    print(f"Wrote {write_report(result, output, title)}")
