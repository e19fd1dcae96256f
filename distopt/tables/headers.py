"""The ways to read a line as a header, and which of its titles a name means."""

import re
import unicodedata
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from distopt.tables.cells import BLANKS, COMMENT, DELIMITERS, Cells, Line, blank, split
from distopt.tables.numbers import NUMBER

Key = str | int  # a column's name, or its number from 1
CUT_TO = 15  # characters, of a name in ngspice's tables

_TITLE = re.compile(r"""("[^"]*"|[^\s"]+)(\s+(?:\([^()]*\)|\[[^\[\]]*\])(?!\S))?""")
_UNIT = re.compile(r"\s+\([^()]*\)$|\s*\[[^\[\]]*\]$")
_GROUP = re.compile(r"(?<!\S)\(([^()\s]+(?: [^()\s]+)+)\)")  # as in (total_x total_y total_z)
_CAPTION = re.compile(r"[a-z] \(((?:[^(),]+,)+[^(),]+)\) +for ")  # as in: forces (fx,fy,fz) for


class Header(NamedTuple):
    line: Line
    titles: list[str]
    delimiter: str | None
    is_caption: bool = False

    def rivals(self, titles: Sequence[str]) -> bool:
        """Says whether it is surely a header, as it resembles the one with these titles."""
        count = None if self.line.is_comment else 1
        shared = {*self.titles[:count]} & {*titles[:count]}
        return self.is_caption or any(shared)

    @property
    def is_sentence(self) -> bool:
        """Whether it has numbers among its words, as in "Loop time of 1.5"."""
        spaced = self.delimiter == BLANKS and not self.line.is_comment
        return spaced and re.search("w.*w.*n|n.*w", Cells(self.titles, None).kinds) is not None


def ways(line: Line) -> Iterator[Header]:
    """Yields the line's titles under each delimiter, the likeliest first."""
    if line.typed:
        titles = ["" if blank(cell) else str(cell) for cell in line.typed.cells]
        yield Header(line, [titles[0].removeprefix("# "), *titles[1:]], None)
        return
    texts = [line.text]
    if listed := re.fullmatch(r'\s*\((".*")\)\s*', line.text):  # as Fluent has them
        texts = [listed[1]]
    elif mark := COMMENT.match(line.text):  # unless it begins a name, as in %C
        texts = [line.text[mark.end() :], *texts[: line.text[mark.end() :][:1].isalnum()]]
    for text in texts:
        for delimiter in (mark for mark in DELIMITERS if mark in text.strip() or mark == ","):
            yield Header(line, list(split(text, delimiter).cells), delimiter)
        for titles in (
            re.findall(r'"[^"]*"|\S+', _GROUP.sub(r"\1", text) if line.is_comment else text),
            [title.strip('"') + unit for title, unit in _TITLE.findall(text)],
            re.split(r"\s{2,}|\t", text.strip()),
        ):
            yield Header(line, [title.strip('"') for title in titles], BLANKS)
    if caption := _CAPTION.search(line.text):
        yield Header(line, [title.strip() for title in caption[1].split(",")], BLANKS, True)


def fits(above: Line, line: Line, ragged: str = "") -> Iterator[tuple[Header, Cells]]:
    """Yields each way in which a header has a title for every cell of a line below it. Between
    the delimiters in `ragged`, a row may leave out its last cells."""
    for header in ways(above):
        mark = header.delimiter
        titles = header.titles[: Cells(header.titles, mark).filled]
        if not titles or any("=" in title.split() for title in titles):
            continue
        shared = (
            [line.split(mark)]
            if mark and mark != BLANKS and mark in line.text and titles[1:]
            else []
        )
        for row in shared or dict.fromkeys([line.own, line.split(BLANKS)]):
            named, width = titles, len(row.cells)
            if len(titles) == len(row.parts) != width:
                named = [t + part for t, own in zip(titles, row.parts, strict=True) for part in own]
            elif header.is_caption and width == len(titles) + 1:  # a node's number, or a label
                named = ["", *titles] if row.kinds[-1] == NUMBER else [*titles, ""]
            short = mark is None or (shared and mark in ragged)
            remarks = (
                "\t" in ragged and (shared or not mark) and NUMBER not in row.kinds[len(named) :]
            )
            if (len(named) <= width or short) and (row.filled <= len(named) or remarks):
                yield header._replace(titles=named), row


def loosely(name: str) -> str:
    """Returns the same for names that differ only in letter case, or in the spaces in them."""
    plain = unicodedata.normalize("NFKC", name).casefold().replace("\u200b", "")
    return " ".join(plain.replace("_", " ").split())


def mentions(line: Line, keys: Sequence[Key]) -> bool:
    """Says quickly whether the names among the keys could stand in this line."""
    words = [loosely(key[:CUT_TO]).split(" ")[0] for key in keys if isinstance(key, str)]
    return bool(words) and all(map(loosely(line.text).__contains__, words)) and not line.is_warning


def places_in(titles: Sequence[str], keys: Sequence[Key]) -> dict[Key, list[int]] | None:
    """Returns where each key stands, if all do: as it is, in another case, with a unit, or cut."""
    plain, found = list(map(loosely, titles)), dict[Key, list[int]]()
    for key in keys:
        if isinstance(key, int):
            found[key] = [key - 1] * (key <= len(titles))
            continue
        tries = [
            (key, titles),
            (loosely(key), plain),
            (loosely(key), [_UNIT.sub("", t) for t in plain]),
        ]
        tries += [(loosely(key[:CUT_TO]), plain)] * (plain[:1] == ["index"])
        places = ([n for n, title in enumerate(own) if title == name] for name, own in tries)
        found[key] = next(filter(None, places), [])
    return found if all(found.values()) else None
