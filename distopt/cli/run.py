"""`distopt run`."""

import os
import shlex
import sys
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from distopt.cli.target import Address
from distopt.driver.waiting import say_loading
from distopt.errors import InputError

if TYPE_CHECKING:
    from distopt.studyfile import StudyFile

StoreOption = Annotated[
    str | None, typer.Option(metavar="DIR", help="The store, in place of the study file's.")
]
KeepOldRuns = Annotated[
    bool,
    typer.Option(
        "--keep-old-runs",
        help="Vouch that earlier runs still hold, although the simulator or its variables changed.",
    ),
]
Quiet = Annotated[bool, typer.Option("--quiet", help="Show no progress.")]


def run(
    study_file: Annotated[Path, typer.Argument(metavar="STUDY.toml", help="The study file.")],
    store: StoreOption = None,
    budget: Annotated[float | None, typer.Option(help="In place of the file's budget.")] = None,
    time_limit: Annotated[
        float | None, typer.Option(metavar="SECONDS", help="In place of the file's time_limit.")
    ] = None,
    address: Address = None,
    detach: Annotated[
        bool, typer.Option("--detach", help="Leave the study running on the cluster, and return.")
    ] = False,
    name: Annotated[
        str | None, typer.Option(help="The study's name, in place of the file's.")
    ] = None,
    keep_old_runs: KeepOldRuns = False,
    quiet: Quiet = False,
) -> None:
    """Run a study, or resume the one in its store."""
    if not quiet:
        say_loading()
    from distopt.studyfile import StudyFile

    flags = {"store": store, "budget": budget, "time_limit": time_limit}
    flags["keep_old_runs"] = keep_old_runs or None
    changes = {key: value for key, value in flags.items() if value is not None}
    run_study(StudyFile.read(study_file), changes, address, quiet, detach, name)


def run_study(
    study: "StudyFile",
    changes: dict[str, Any],
    address: str | None,
    quiet: bool,
    detach: bool = False,
    name: str | None = None,
) -> None:
    """`changes` are options in place of the file's."""
    from distopt.driver.arguments import checked, named_cluster
    from distopt.driver.launching import run_in_foreground, start_detached
    from distopt.options import RunOptions

    arguments: dict[str, Any] = study.run_arguments()
    address = address or arguments.get("address") or os.environ.get("RAY_ADDRESS")
    if detach and not named_cluster(address):
        raise InputError("--detach needs a cluster to leave the study on: give its --address.")
    if arguments.get("store"):  # a path of this machine means nothing at the far end of ray://
        remote = address and address.startswith("ray://")
        arguments["store"] = study.store_as_written if remote else study.store
    arguments |= changes | {"address": address} | ({"progress": False} if quiet else {})
    direction = arguments.pop("direction")
    name = name or study.name or (study.path.stem if detach else None)
    call = checked(RunOptions(**arguments), direction, name, detach)
    call = replace(call, plan=replace(call.plan, study_file=str(study.folder / study.path.name)))
    if detach:
        name = start_detached(call).name
        where = f"{shlex.quote(name)} --address {shlex.quote(address or '')}"
        print(f"Submitted {name}. To look in: distopt status {where}")
        return
    print(result := run_in_foreground(call))
    if result.store and result.store.exists() and not quiet:
        store = shlex.quote(os.path.relpath(result.store))
        print(f"\nFor plots and what matters: distopt report {store}", file=sys.stderr)
