"""The commands that look at a study, or steer one that is running."""

from typing import Annotated

import typer

import distopt
from distopt.cli.target import Address, Target, folder_of
from distopt.errors import DistoptError
from distopt.util.formatting import counted


def status(target: Target, address: Address = None) -> None:
    """Show where a study stands: budget, workers and the best point so far."""
    from distopt.driver.study import link_to
    from distopt.store.status import read_status

    if folder := folder_of(target, address):
        print(read_status(folder))
    else:
        print(link_to(target, address).call("status", 0))  # it lists the warnings itself


def stop(
    target: Target,
    address: Address = None,
    now: Annotated[
        bool, typer.Option("--now", help="Interrupt the running trials; a resume runs them again.")
    ] = False,
    forget: Annotated[
        bool,
        typer.Option("--forget", help="Stop now, and free the study's name. Its store stays."),
    ] = False,
) -> None:
    """Stop a study: no more trials start, and those that are running finish."""
    from distopt.driver.study import Study, link_to
    from distopt.store import live
    from distopt.store.reading import require_journal

    if folder := folder_of(target, address):
        require_journal(folder)
        if forget:
            raise DistoptError("--forget takes a study's name and its cluster, not a folder.")
        if (facts := live.read(folder)) is None and not live.may_wake(folder):
            print(f"The study in {folder} is not running.")
            return
        live.ask_to_stop(folder, now)
        if facts is None or facts.get("state") == live.NOT_RESPONDING:
            print(f"The study in {folder} is not responding. If it wakes, it will stop.")
            return
    else:
        link = link_to(target, address)
        study = Study(link)
        if forget:
            study.forget()
            print(f"Forgot {target}.")
            return
        if link.call("status", 0).done:
            print(f"{target} has ended already.")
            return
        study.stop(now=now)
    print("Stopping now." if now else "Stopping once the running trials have finished.")


def resize(
    name: Annotated[str, typer.Argument(help="The study's name.")],
    workers: Annotated[int, typer.Argument(help="The new number of workers; 0 pauses the pool.")],
    fidelity: Annotated[str | None, typer.Option(help="Which pool, if there are several.")] = None,
    address: Address = None,
) -> None:
    """Add workers to a running study, or take some away once their runs have finished."""
    distopt.attach(name, address).resize(workers, fidelity)
    print(f"{fidelity or name} now wants {counted(workers, 'worker')}.")


def list_studies(address: Address = None) -> None:
    """List the studies on a cluster."""
    from distopt.runtime.status import list_lines

    print("\n".join(list_lines(distopt.studies(address))))
