"""`distopt run`."""

import os
import shlex
import sys
from pathlib import Path
from typing import Annotated, Any

import typer

from distopt.cli.target import Address
from distopt.errors import InputError


def run(
    study_file: Annotated[Path, typer.Argument(metavar="STUDY.toml", help="The study file.")],
    store: Annotated[
        str | None, typer.Option(metavar="DIR", help="The store, in place of the file's.")
    ] = None,
    budget: Annotated[float | None, typer.Option(help="In place of the file's budget.")] = None,
    time_limit: Annotated[
        float | None, typer.Option(metavar="SECONDS", help="In place of the file's time_limit.")
    ] = None,
    address: Address = None,
    detach: Annotated[
        bool, typer.Option("--detach", help="Leave the study running on the cluster, and return.")
    ] = False,
    name: Annotated[
        str | None,
        typer.Option(help="The study's name on the cluster. Default: that of the file."),
    ] = None,
    quiet: Annotated[bool, typer.Option("--quiet", help="Show no progress.")] = False,
) -> None:
    """Run a study, or resume the one in its store."""
    from distopt.api import submit
    from distopt.driver.arguments import checked
    from distopt.driver.attending import run_attended
    from distopt.options import RunOptions
    from distopt.studyfile import StudyFile

    study = StudyFile.read(study_file)
    arguments: dict[str, Any] = study.run_arguments()
    address = address or arguments.get("address") or os.environ.get("RAY_ADDRESS")
    if arguments.get("store"):  # a path of this machine means nothing at the far end of ray://
        remote = address and address.startswith("ray://")
        arguments["store"] = study.store_as_written if remote else study.store
    flags = {"store": store, "budget": budget, "time_limit": time_limit, "address": address}
    arguments |= {key: value for key, value in flags.items() if value is not None}
    arguments |= {"progress": False} if quiet else {}
    direction = arguments.pop("direction")
    if not detach:
        print(result := run_attended(checked(RunOptions(**arguments), direction, name)))
        if result.store and result.store.exists() and not quiet:
            store = shlex.quote(os.path.relpath(result.store))
            print(f"\nFor plots and what matters: distopt report {store}", file=sys.stderr)
        return
    if not address or address == "local":
        raise InputError("--detach needs a cluster to leave the study on: give its --address.")
    name = submit(**arguments, direction=direction, name=name or study.name or study.path.stem).name
    where = f"{shlex.quote(name)} --address {shlex.quote(address)}"
    print(f"Submitted {name}. To look in: distopt status {where}")
