"""Reads what a program wrote a piece at a time, since a log may be larger than memory."""

import re
from collections.abc import Iterator
from pathlib import Path

from distopt.util.text import encoding_of

PIECE = 2**20  # characters; also the longest match


def matches(pattern: re.Pattern[str], path: Path, piece: int = PIECE) -> Iterator[re.Match[str]]:
    """What `finditer` would give on the whole text, with any line ends read as \\n."""
    with path.open(encoding=_encoding(path), errors="replace") as file:
        text, start = file.read(piece).removeprefix("\ufeff"), 0
        while True:
            more = file.read(piece)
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


def ending(path: Path, size: int) -> str:
    """The last `size` bytes, as text."""
    with path.open("rb") as file:
        file.seek(max(path.stat().st_size - size, 0) // 4 * 4)  # on a character of UTF-16 or 32
        return file.read(size + 3).decode(_encoding(path), "replace").removeprefix("\ufeff")


def tail(path: Path, lines: int = 15) -> str:
    """The end of a log for a message, under a heading; nothing if there is none."""
    text = ending(path, 2000) if path.is_file() else ""
    last = [
        re.sub(r"[\x00-\x08\x0b-\x1f]", "?", line) for line in text.splitlines() if line.strip()
    ]
    return "\n    ".join([f"\nThe end of {path.name}:", *last[-lines:]]) if last else ""


def _encoding(path: Path) -> str:
    with path.open("rb") as file:
        head = file.read(2**16)
    encoding = encoding_of(head)
    # The head may have been cut within a character.
    return encoding_of(head.rpartition(b"\n")[0] or head) if encoding == "cp1252" else encoding
