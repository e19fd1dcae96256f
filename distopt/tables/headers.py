"""The ways to read a line as a header, and which of its titles a name means."""

import re
import unicodedata
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

from distopt.tables.cells import BLANKS, COMMENT, DELIMITERS, Cells, Line, blank, split
from distopt.tables.numbers import NUMBER, WORD

Key = str | int  # a column's name, or its number from 1
CUT_TO = 15  # characters, of a name in ngspice's tables

_TITLE = re.compile(r"""("[^"]*"|[^\s"]+)(\s+(?:\([^()]*\)|\[[^\[\]]*\])(?!\S))?""")
_UNIT = re.compile(r"\s+\([^()]*\)$|\s*\[[^\[\]]*\]$")
_GROUP = re.compile(r"(?<!\S)\(([^()\s]+(?: [^()\s]+)+)\)")  # as in (total_x total_y total_z)
_CAPTION = re.compile(r"[a-z] \(((?:[^(),]+,)+[^(),]+)\) +for ")  # as in: forces (fx,fy,fz) for


@dataclass(frozen=True)
class Header:
    line: Line
    titles: list[str]
    delimiter: str | None
    is_caption: bool = False

    def resembles(self, titles: Sequence[str]) -> bool:
        """Says whether it could be the header with these titles again, with other columns."""
        shared = {*self.titles} & {*titles}
        starts_alike = self.titles[:1] == titles[:1] and NUMBER not in self.cells.kinds
        return {*self.titles} - {""} == {*titles} - {""} or (starts_alike and len(shared) > 1)

    def rivals(self, titles: Sequence[str]) -> bool:
        """Says whether it is surely a header, as it resembles the one with these titles."""
        count = None if self.line.is_comment else 1
        shared = {*self.titles[:count]} & {*titles[:count]}
        return self.is_caption or any(shared)

    @cached_property
    def cells(self) -> Cells:
        return Cells(self.titles, self.delimiter)

    @property
    def is_sentence(self) -> bool:
        """Whether it has numbers among its words, as in "Loop time of 1.5"."""
        spaced = self.delimiter == BLANKS and not self.line.is_comment
        return spaced and NUMBER in self.cells.kinds and self.cells.kinds.count(WORD) > 2


@lru_cache(32)  # each line below asks again, and so does each reader
def ways(line: Line) -> list[Header]:
    """Returns the line's titles under each delimiter, the likeliest first."""
    found = [
        h for h in _ways(line) if any(h.titles) and (h.delimiter != BLANKS or "=" not in h.titles)
    ]
    found.sort(
        key=lambda header: header.delimiter == "\t" and "\t\t" in line.text.strip()
    )  # padding
    return list({(header.delimiter, *header.titles): header for header in found}.values())


def _ways(line: Line) -> Iterator[Header]:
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


def fit(header: Header, line: Line, ragged: str = "") -> tuple[Header, Cells] | None:
    """Returns the header with a title for every cell of a line below it, and those cells. Between
    the delimiters in `ragged`, a row may leave out its last cells."""
    titles, mark = header.titles[: header.cells.filled], header.delimiter
    shared = mark is None or (mark != BLANKS and mark in line.text and len(titles) > 1)
    for row in [line.split(mark)] if shared else [line.own, line.split(BLANKS)]:
        named, width = titles, len(row.cells)
        if len(titles) == len(row.parts) != width:
            named = [t + part for t, own in zip(titles, row.parts, strict=True) for part in own]
        elif header.is_caption and width == len(titles) + 1:  # a node's number, or a label
            named = ["", *titles] if row.kinds[-1] == NUMBER else [*titles, ""]
        short = shared and (mark or "") in ragged
        remarks = shared and "\t" in ragged and not row.kinds.startswith(NUMBER, len(named))
        if (len(named) <= width or short) and (row.filled <= len(named) or remarks):
            return replace(header, titles=named), row
    return None


@lru_cache(256)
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
        loose, bare = loosely(key), [_UNIT.sub("", title) for title in plain]
        tries = [(key, titles), (loose, plain), (loose, bare)]
        tries += [(loosely(key[:CUT_TO]), plain)] * (plain[:1] == ["index"])
        places = ([n for n, title in enumerate(own) if title == name] for name, own in tries)
        found[key] = next(filter(None, places), [])
    return found if all(found.values()) else None
