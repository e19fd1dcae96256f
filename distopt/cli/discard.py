"""The command that strikes trials out of a stored study."""

from typing import Annotated

import typer

from distopt.cli.target import folder_of
from distopt.errors import InputError
from distopt.util.formatting import counted


def discard(
    target: Annotated[
        str, typer.Argument(metavar="STUDY", help="The folder of a store, or a study file.")
    ],
    trials: Annotated[list[int] | None, typer.Argument(help="The ids of trials.")] = None,
    matching: Annotated[
        str | None,
        typer.Option(metavar="TEXT", help="Every failure whose error holds this text."),
    ] = None,
) -> None:
    """Strike out trials: their rows stay, their cost comes back, and no model sees them."""
    from distopt.store.discarding import discard_in

    if not trials and matching is None:
        raise InputError("Name the trials to discard by their ids, or give --matching TEXT.")
    if (folder := folder_of(target, None)) is None:
        raise InputError(f"There is no store at {target}. Stop the study, and give its folder.")
    ids = discard_in(folder, trials or [], matching)
    if ids:
        print(f"Discarded {counted(len(ids), 'trial')}: {', '.join(map(str, ids))}.")
        print("Run the study again to spend what they cost.")
    else:
        print("Those trials are discarded already.")
