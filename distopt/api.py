"""The functions that start, find and read studies. Ray is imported only once one is needed."""

import os
from pathlib import Path

from distopt.driver.arguments import checked, checked_address
from distopt.driver.launching import run_in_foreground, start_detached
from distopt.driver.study import Study, link_to
from distopt.errors import InputError
from distopt.options import RunOptions, SubmitOptions
from distopt.result import Result
from distopt.runtime.status import Status
from distopt.util.signatures import takes


@takes(RunOptions)
def minimize(options: RunOptions) -> Result:
    """Finds the params at which the simulator's objective is least, running it on Ray.

    Ctrl-C and SIGTERM keep all that has finished, and the same call on the same `store` resumes.

    Raises:
        InputError: An argument is wrong or unknown, or the store holds another study.
        DistoptError: The first evaluations all failed, or the cluster or the disk gave out.
    """
    return run_in_foreground(checked(options, "minimize"))


@takes(RunOptions)
def maximize(options: RunOptions) -> Result:
    """As `minimize`, but finds the greatest objective."""
    return run_in_foreground(checked(options, "maximize"))


@takes(SubmitOptions)
def submit(options: SubmitOptions) -> Study:
    """Starts a study on a cluster, where it outlives this program, and returns at once."""
    return start_detached(checked(options, options.direction, options.name, detached=True))


def attach(name: str, address: str | None = None) -> Study:
    """Finds a study on a cluster by its name, whether it is running or has ended."""
    return Study(link_to(name, address))


def studies(address: str | None = None) -> list[Status]:
    """The status of every study on a cluster, by name."""
    from distopt_actors.client import statuses

    return statuses(checked_address(address))


def load(store: str | os.PathLike[str]) -> Result:
    """Reads the result in a store, without Ray. The study may still be running."""
    from distopt.store.reading import read_result

    if not isinstance(store, str | os.PathLike):
        raise InputError(f"store must be the path of a folder, not {store!r}.")
    return read_result(Path(store).expanduser().absolute())
