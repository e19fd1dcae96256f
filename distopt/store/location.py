"""The option `store`, as a path."""

import os
import secrets
import time
from pathlib import Path

from distopt.errors import InputError

RUNS_FOLDER = "distopt-runs"


def unique_name() -> str:
    return f"{time.strftime('%Y%m%d-%H%M%S')}-{secrets.token_hex(2)}"


def store_path(store: object, fresh: str) -> str | None:
    """`fresh` names the folder if the user has not."""
    if store is False:
        return None
    if store is None or store is True:
        return str(Path(RUNS_FOLDER, fresh))
    if not isinstance(store, str | os.PathLike) or not os.fspath(store):
        raise InputError(f"store must be the path of a folder, or False, not {store!r}.")
    if "://" in (path := os.fsdecode(store)):
        raise InputError(f"store must be a folder on the head node, not a URL: {path!r}.")
    if Path(path).is_file():
        raise InputError(f"store must be a folder, but {path} is a file.")
    return path
