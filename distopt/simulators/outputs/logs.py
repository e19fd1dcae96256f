"""Reads what a program wrote a piece at a time, since a log may be larger than memory."""

import io
import re
from collections.abc import Iterator
from pathlib import Path

from distopt.util.text import encoding_of

PIECE = 2**20  # characters
LONGEST = 256 * 2**20  # of a line, and of a file in which a match may span any number of lines
TAIL_LINES = 15

_ESCAPE = re.compile(r"\x1b(?:\[[0-?]{0,40}[@-~]|\(B)")  # colours, and moves of the cursor
_LONGEST = f"the limit of {LONGEST // 2**20} MB"
_WITHIN_LINE = re.compile(r"\[\^[^]]*\\[ns][^]]*\]")  # as [^,\n] is
_SPANS = re.compile(r"\(\?[a-z]*s|\[\^|\\[DW]|\[[^]]*\\[ns]|(?:\\[ns]|\n).*\)[*+{]", re.DOTALL)
_SPELLS_ESCAPE = re.compile(r"\x1b|\\(?:x1[bB]|033|u001[bB])|\\\[\S{1,12}?m")


class Unreadable(Exception):
    """Its message completes "The output 'name' ..."."""


def pieces(path: Path, size: int = PIECE, skip: int = 0, plain: bool = True) -> Iterator[str]:
    """Yields the text after `skip` bytes, with any line ends read as \\n and, if `plain`, without
    colour codes. Each piece ends with a line."""
    with path.open("rb") as raw:
        raw.seek(skip)
        file = io.TextIOWrapper(raw, _encoding(path), "replace")
        while text := file.read(size) + file.readline(LONGEST):
            if len(text) >= size + LONGEST:
                raise Unreadable(f"cannot be read: {path.name} has a line of over {_LONGEST}")
            if text := (_ESCAPE.sub("", text) if plain else text).replace("\ufeff", ""):
                yield text


def matches(
    pattern: re.Pattern[str], path: Path, piece: int = PIECE, skip: int = 0
) -> Iterator[re.Match[str]]:
    """Yields what `finditer` would on those pieces, joined. Colour codes stay if the pattern spells
    one out."""
    if pattern.flags & re.DOTALL or _SPANS.search(_WITHIN_LINE.sub("", pattern.pattern)):
        piece = max(piece, path.stat().st_size)  # so that no match is missed for its length
        if piece > LONGEST:
            raise Unreadable(
                f"cannot be read: '{pattern.pattern}' can span any number of lines, and "
                f"{path.name} is past {_LONGEST} for those. Give one that stays within a line"
            )
    rest = pieces(path, piece, skip, plain=not _SPELLS_ESCAPE.search(pattern.pattern))
    text, start = next(rest, ""), 0
    while True:
        more = next(rest, "")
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


def _encoding(path: Path) -> str:
    with path.open("rb") as file:
        head = file.read(2**16)
    encoding = encoding_of(head)
    # The head may have been cut within a character.
    return encoding_of(head.rpartition(b"\n")[0] or head) if "utf" not in encoding else encoding
