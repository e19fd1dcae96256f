"""The study that a command is about: a store's folder, or a name on a cluster."""

import os
from pathlib import Path
from typing import Annotated

import typer

from distopt.errors import InputError

Target = Annotated[
    str,
    typer.Argument(metavar="STUDY", help="The folder of a store, a study file, or a study's name."),
]
Address = Annotated[
    str | None,
    typer.Option(
        help="The Ray cluster: host:port from one of its nodes, ray://host:port from elsewhere. "
        "Default: RAY_ADDRESS."
    ),
]


def folder_of(target: str, address: str | None) -> Path | None:
    """None if `target` is a name on a cluster."""
    from distopt.store.journal import JOURNAL

    path = Path(target).expanduser()
    if path.suffix.lower() == ".toml" and path.is_file():
        from distopt.studyfile import StudyFile

        if not (store := StudyFile.read(path).store):
            raise InputError(
                f"{target} names no store. Give the folder that the run announced. For runs "
                f"made by hand, there is: distopt report {target} RUNS.csv"
            )
        return Path(store)
    if os.sep in target or (address is None and (path / JOURNAL).exists()):
        return path.absolute()
    if address or os.environ.get("RAY_ADDRESS"):
        return None
    if not path.exists():
        raise InputError(
            f"There is no study at {path.absolute()}: it does not exist. "
            "To find a study by its name, give the cluster's --address."
        )
    return path.absolute()
