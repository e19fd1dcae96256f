"""Reads what a program wrote a piece at a time, since a log may be larger than memory."""

import io
import re
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import TextIO

from distopt.util.text import encoding_of

PIECE = 2**20  # characters; also the longest match
TAIL_LINES = 15

_ESCAPE = re.compile(r"\x1b(?:\[[0-?]{0,40}[@-~]|\(B)")  # colours, and moves of the cursor
_UNFINISHED = re.compile(r"\x1b(?:\[[0-?]{0,40}|\()?\Z")
_LINE = re.compile(r"^(?!\Z).*\n?", re.MULTILINE)
_SPELLS_ESCAPE = re.compile(r"\x1b|\\(?:x1[bB]|033|u001[bB])|\\\[\S{1,12}?m")


def matches(
    pattern: re.Pattern[str], path: Path, piece: int = PIECE, skip: int = 0
) -> Iterator[re.Match[str]]:
    """What `finditer` would give on the text after `skip` bytes, with any line ends read as \\n,
    and without colour codes unless the pattern spells one out."""
    with path.open("rb") as raw:
        raw.seek(skip)
        file = io.TextIOWrapper(raw, _encoding(path), "replace")
        read = file.read if _SPELLS_ESCAPE.search(pattern.pattern) else partial(_plain_piece, file)
        text, start = read(piece).removeprefix("\ufeff"), 0
        while True:
            more = read(piece)
            settled = len(text)  # a match that starts before here has a whole piece to end in
            text += more
            for match in pattern.finditer(text, start):
                if more and match.start() >= settled:
                    break
                start = match.end()
                yield match
            if not more:
                return
            cut = max(settled - piece, 0)  # what stays behind `start` is for ^ and look-behinds
            text, start = text[cut:], max(start, settled) - cut


def lines(path: Path, skip: int = 0) -> Iterator[str]:
    return (match[0].removesuffix("\n") for match in matches(_LINE, path, skip=skip))


def ending(path: Path, size: int, skip: int = 0) -> str:
    """The last `size` bytes, as text."""
    with path.open("rb") as file:
        file.seek(max((path.stat().st_size - size) // 4 * 4, skip))  # on a character of UTF-32
        text = file.read(size + 3).decode(_encoding(path), "replace")
    return _ESCAPE.sub("", text.removeprefix("\ufeff"))


def tail(path: Path) -> str:
    """The end of a log for a message, under a heading; nothing if there is none."""
    text = ending(path, 2000) if path.is_file() else ""
    last = [
        re.sub(r"[\x00-\x08\x0b-\x1f]", "?", line) for line in text.splitlines() if line.strip()
    ]
    return "\n    ".join([f"\nThe end of {path.name}:", *last[-TAIL_LINES:]]) if last else ""


def _plain_piece(file: TextIO, size: int) -> str:
    while text := file.read(size):
        while _UNFINISHED.search(text[-50:]) and (more := file.read(1)):
            text += more
        if text := _ESCAPE.sub("", text):
            break
    return text


def _encoding(path: Path) -> str:
    with path.open("rb") as file:
        head = file.read(2**16)
    encoding = encoding_of(head)
    # The head may have been cut within a character.
    return encoding_of(head.rpartition(b"\n")[0] or head) if "utf" not in encoding else encoding
