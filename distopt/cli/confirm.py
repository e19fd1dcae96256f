"""`distopt confirm`."""

import os
import shlex
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from distopt.cli.run import KeepOldRuns, Quiet, StoreOption, run_study
from distopt.cli.target import Address, folder_of
from distopt.errors import InputError

if TYPE_CHECKING:
    from distopt.problem.definition import Problem
    from distopt.trials.history import History


def confirm(
    study: Annotated[
        str, typer.Argument(metavar="STUDY", help="A study file, or the folder of a store.")
    ],
    count: Annotated[
        int, typer.Option("--count", "-n", min=1, help="How many runs to add at the target.")
    ] = 30,
    store: StoreOption = None,
    address: Address = None,
    keep_old_runs: KeepOldRuns = False,
    quiet: Quiet = False,
) -> None:
    """Run the answer of a finished study again with fresh seeds, and its start too."""
    import distopt
    from distopt.store.reading import read_study
    from distopt.studyfile import StudyFile

    folder = Path(store).expanduser().absolute() if store else folder_of(study, None)
    if folder is None:
        raise InputError(f"There is no study at {study}. Give its study file, or its store.")
    stored = read_study(folder)
    history = stored.history()
    history.problem.objective.require_confirmable()
    if distopt.load(folder).x is None:
        raise InputError(f"The study in {folder} has no answer to confirm.")
    path = Path(study).expanduser()
    if path.suffix.lower() != ".toml" or not path.is_file():
        if not (recorded := stored.runs[-1].get("study_file")):
            raised = _raised(history, history.problem, count)
            raise InputError(
                f"The study in {folder} was run from Python, and a store holds no code. To confirm "
                f"it, make the same call again with budget={raised['budget']:.15g}, "
                f"confirm={raised['confirm']}, store={str(folder)!r}."
            )
        named = f"distopt confirm STUDY.toml --store {shlex.quote(str(folder))} -n {count}"
        if not (path := Path(recorded)).is_file():
            raise InputError(f"The study file {path} is gone. Name it where it is now: {named}")
        here = folder.stat()
        if (here.st_uid, here.st_ino) != (os.getuid(), stored.runs[-1].get("inode")):
            raise InputError(
                f"Nothing shows that you made the store {folder}, so the simulator that it names, "
                f"in {recorded!r}, is not run unasked. If you trust that file, name it: {named}"
            )
        if not quiet:
            print(f"The simulator is that of {path}.", file=sys.stderr)
    file = StudyFile.read(path)
    changes = _raised(history, file.problem(), count) | {"store": str(folder), "time_limit": None}
    changes |= {"keep_old_runs": True} if keep_old_runs else {}
    run_study(file, changes, address, quiet)


def _raised(history: "History", problem: "Problem", count: int) -> dict[str, Any]:
    """The options that add `count` confirming runs, and leave no budget for the search."""
    from distopt.problem.costs import exact
    from distopt.trials.confirming import confirming_trials

    if (cost := problem.fidelities[problem.target]) is None:
        raise InputError("This study's fidelities have no costs, so no budget can buy more runs.")
    budget = float(history.charged() + count * exact(cost))
    return {"budget": budget, "confirm": len(confirming_trials(history)) + count}
