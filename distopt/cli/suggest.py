"""`distopt suggest`: the next runs of a study that is kept in a spreadsheet."""

import io
import sys
from pathlib import Path
from typing import Annotated

import typer

from distopt.cli.run import KeepOldRuns

MOST_SUGGESTIONS = 1000


def suggest(
    study: Annotated[Path, typer.Argument(help="The study file.", metavar="STUDY.toml")],
    runs: Annotated[
        Path | None,
        typer.Argument(
            help="The runs so far: CSV, .xlsx or Parquet. A row with no result is pending.",
            metavar="RUNS.csv",
        ),
    ] = None,
    count: Annotated[
        int, typer.Option("--count", "-n", min=1, max=MOST_SUGGESTIONS, help="How many runs.")
    ] = 1,
    fidelity: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME", help="Only runs of this level. It may be given again."),
    ] = None,
    keep_old_runs: KeepOldRuns = False,
) -> None:
    """Print the runs to make next, as CSV. Needs no Ray and no simulator."""
    from distopt.driver.by_hand import HandStudy
    from distopt.runs import write_csv
    from distopt.studyfile import StudyFile

    study_file = StudyFile.read(study)
    if runs is not None and not runs.exists():
        print(f"There is no {runs} yet, so these are the first runs.", file=sys.stderr)
        runs = None
    by_hand = HandStudy(study_file, runs, keep_old_runs)
    for remark in by_hand.remarks():
        print(remark, file=sys.stderr)
    table = by_hand.suggest(count, fidelity)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(encoding="utf-8")
    write_csv(table, sys.stdout)
    if table.num_rows < count:
        why = by_hand.engine.stop_reason or "the pending runs' results are needed first"
        print(f"Only {table.num_rows} of {count} runs: {why}.", file=sys.stderr)
