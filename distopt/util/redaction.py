"""Blanks the values of secret environment variables in what is kept or shown."""

import mmap
import os
import re
from collections.abc import Iterable, Mapping
from contextlib import suppress
from pathlib import Path
from urllib.parse import unquote

RAY_TOKEN = ("RAY_AUTH_TOKEN", "RAY_AUTH_TOKEN_PATH")  # these let a process run code on the cluster
SHORTEST = 6  # characters; a shorter value would be found in unrelated text

_SECRET_NAME = re.compile(
    r"(TOKEN|SECRET|PASS(WORD|WD|PHRASE|CODE)?|_PWD?|KEY|CRED(ENTIAL)?|AUTH(ORIZATION)?|LICEN[CS]E"
    r"|COOKIE|_PAT|WEBHOOK)S?(?![A-Z])(?!.*_(MODE|TYPE|PATH|FILE|DIR|SOCK)$)",
    re.IGNORECASE,
)
_QUANTITY = re.compile(r"\d*\.\d+|\d{1,5}|\d{1,3}0+")  # as of BYPASS_RATIO or MAX_TOKENS
_PASSWORD_IN_URL = re.compile(r"://[^/:@\s]*:([^/\s]+)@")


def is_secret(name: str, value: str) -> bool:
    return bool(_SECRET_NAME.search(name)) and not _QUANTITY.fullmatch(value)


def secrets_in(*environments: Mapping[str, str]) -> list[str]:
    """Lists those of these environments and of this process, the longest first."""
    found: set[str] = set()
    for name, value in (item for own in (os.environ, *environments) for item in own.items()):
        found.update(value.splitlines() if is_secret(name, value) else ())
        for password in _PASSWORD_IN_URL.findall(value):
            found.update([password, unquote(password)])
    found |= {repr(secret)[1:-1] for secret in found}  # as an exception quotes it
    return sorted((secret for secret in found if len(secret) >= SHORTEST), key=len, reverse=True)


def blanked(text: str, secrets: Iterable[str]) -> str:
    for secret in secrets:
        text = text.replace(secret, "*" * len(secret))
    return text


def blank_file(path: Path, secrets: Iterable[str], start: int = 0) -> None:
    """Changes a text file in place, from the byte `start` on, so that a writer can carry on."""
    with suppress(OSError, ValueError):  # as for an empty file
        if path.is_symlink() or not path.is_file() or path.stat().st_nlink > 1:
            return  # the content is another file's too
        with path.open("rb") as file, mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as data:
            for secret in map(os.fsencode, secrets if b"\0" not in data[:1024] else ()):
                place = start
                while (place := data.find(secret, place)) >= 0:
                    with path.open("r+b") as writer:
                        place = writer.seek(place) + writer.write(b"*" * len(secret))


def blank_folder(folder: Path, secrets: list[str]) -> None:
    for path in folder.rglob("*") if secrets else ():
        blank_file(path, secrets)
