"""`distopt confirm`."""

import shlex
import sys
from pathlib import Path
from typing import Annotated

import typer

from distopt.cli.run import run_study
from distopt.cli.target import Address, folder_of
from distopt.errors import InputError


def confirm(
    study: Annotated[
        str, typer.Argument(metavar="STUDY", help="A study file, or the folder of a store.")
    ],
    count: Annotated[
        int, typer.Option("--count", "-n", min=1, help="How many runs to add at the target.")
    ] = 30,
    store: Annotated[
        str | None, typer.Option(metavar="DIR", help="The store, in place of the study file's.")
    ] = None,
    address: Address = None,
    quiet: Annotated[bool, typer.Option("--quiet", help="Show no progress.")] = False,
) -> None:
    """Run the answer of a finished study again with fresh seeds, and its start too."""
    import distopt
    from distopt.store.reading import read_study
    from distopt.studyfile import StudyFile
    from distopt.trials.confirming import confirming_trials
    from distopt.trials.history import exact

    folder = Path(store).expanduser().absolute() if store else folder_of(study, None)
    if folder is None:
        raise InputError(f"There is no study at {study}. Give its study file, or its store.")
    stored = read_study(folder)
    history = stored.history()
    if (cost := history.problem.fidelities[history.problem.target]) is None:
        raise InputError("This study's fidelities have no costs, so no budget can buy more runs.")
    if distopt.load(folder).x is None:
        raise InputError(f"The study in {folder} has no answer to confirm.")
    # With no budget left for the search, every run that is added confirms.
    budget = float(history.charged() + count * exact(cost))
    runs = len(confirming_trials(history)) + count
    path = Path(study).expanduser()
    if path.suffix.lower() != ".toml" or not path.is_file():
        if not (recorded := stored.runs[-1].get("study_file")):
            raise InputError(
                f"The study in {folder} was run from Python, and a store holds no code. To confirm "
                f"it, make the same call again with budget={budget:.15g}, confirm={runs}, "
                f"store={str(folder)!r}."
            )
        if not (path := Path(recorded)).is_file():
            raise InputError(
                f"The study file {path} is gone. Name it where it is now: distopt confirm "
                f"STUDY.toml --store {shlex.quote(str(folder))} -n {count}"
            )
        if not quiet:
            print(f"The simulator is that of {path}.", file=sys.stderr)
    changes = {"store": str(folder), "budget": budget, "confirm": runs, "time_limit": None}
    run_study(StudyFile.read(path), changes, address, quiet)
