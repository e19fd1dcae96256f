"""Finds the header, and in it the column of each variable and output."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from difflib import get_close_matches
from itertools import islice
from typing import Any

from distopt.errors import KEEP_OLD_RUNS, InputError
from distopt.problem.definition import Problem
from distopt.problem.required import reported
from distopt.runs.layouts import EXPORT, Layout, Titles
from distopt.runs.sheet import Sheet, only_one
from distopt.runs.statuses import STATUS_COLUMNS
from distopt.runs.text import unescaped
from distopt.tables.cells import BLANKS, blank
from distopt.tables.headers import Header, Key, loosely, ways
from distopt.tables.records import HEADER_WITHIN, Block, read_records
from distopt.tables.table import TableError

_IGNORED_IF_REPEATED = ("seed", "error", *STATUS_COLUMNS)
_RECORDS = ("fidelity", *_IGNORED_IF_REPEATED)  # the columns that are neither params nor outputs


@dataclass(frozen=True)
class Columns:
    """Positions in a row, by name."""

    titles: list[str]
    params: dict[str, int]
    outputs: dict[str, int]
    records: dict[str, int]  # those of `_RECORDS` that are there
    layout: Layout

    @classmethod
    def of(cls, sheet: Sheet, header: Header, problem: Problem) -> "Columns":
        known = Titles(titles := list(map(unescaped, header.titles)), problem)
        params = {name: known.of_variable(name) for name in problem.space.variables}
        outputs = {
            name: known.of_output(name) for name in reported(problem.required(problem.target))
        }
        if known.layout is EXPORT:
            outputs |= {t.removeprefix("outputs."): t for t in titles if t.startswith("outputs.")}
        taken = {*params.values(), *outputs.values()}
        records = {name: name for name in _RECORDS if name not in taken}
        found = _match(
            sheet, header.line.number, titles, [*params.values(), *outputs.values(), *records]
        )

        def placed(group: dict[str, str]) -> dict[str, int]:
            return {name: found[title] for name, title in group.items() if title in found}

        return cls(titles, placed(params), placed(outputs), placed(records), known.layout)

    @property
    def exported(self) -> bool:
        """Whether it is laid out as `Result.table`."""
        return self.layout is EXPORT

    @property
    def others(self) -> list[str]:
        used = {*self.params.values(), *self.outputs.values(), *self.records.values()}
        return [title for i, title in enumerate(self.titles) if i not in used and title.strip()]

    def require_same_study(self, name: str, rows: Sequence[Sequence[Any]], vouched: bool) -> None:
        """Refuses runs of another objective or, unless `vouched` for, with one more variable."""
        place = self.outputs.get("objective")
        is_fixed = place is not None and self.titles[place] == "objective"
        objectives = [str(row[self.outputs["objective"]]) for row in rows if is_fixed]
        for index, title in enumerate(self.titles):
            gone = index not in self.params.values() and self.layout.variable_in(title)
            own = (str(row[index]) for row in rows if not blank(row[index]))
            if gone and not vouched and len(set(own)) > 1:
                raise InputError(
                    f"{name}: its runs differ in {gone!r}, which is no variable of this study. "
                    f"Keep only the rows whose {title!r} has the value that the simulator now "
                    f"uses, or make {gone!r} a variable. If it has no effect on the results, pass "
                    f"{KEEP_OLD_RUNS}."
                )
            old = title.removeprefix("outputs.")
            if old != title and objectives and list(own) == objectives:
                raise InputError(
                    f"{name}: its objective was {old!r}, and it has no output 'objective'. If "
                    f"that is the same quantity, pass objective={old!r}, or rename the column "
                    f"{title!r} to 'outputs.objective'."
                )

    def lacks(self, sheet: Sheet, row: int, kind: str, name: str) -> InputError:
        others = {loosely(title): title for title in self.others}
        others = {loose: title for loose, title in others.items() if loose not in self.layout.own}
        nearest = get_close_matches(loosely(name), others, n=1)
        hint = f" Is it {others[nearest[0]]!r}? Then rename that column." if nearest else ""
        unnamed = [t for loose, t in others.items() if re.fullmatch(self.layout.objective, loose)]
        if kind == "output" and unnamed:  # their order would be a guess
            hint = f" Rename each of {', '.join(map(repr, unnamed))} to the output that it holds."
        titles = ", ".join(repr(title[:40]) for title in self.titles[:30])
        cause = f"there is no column for the {kind} {name!r}.{hint} The header has {titles}."
        return sheet.error(row, None, cause) if row else InputError(f"{sheet.name}: {cause}")


def blocks_in(sheets: list[Sheet], problem: Problem) -> tuple[Sheet, list[Block]] | None:
    """Returns the sheet of runs, and the rows under each of its headers; None if all are empty."""
    needed = problem.space.columns or problem.space.variables

    def locate(titles: list[str]) -> dict[Key, list[int]] | None:
        places = _places(titles, problem)
        return places if places.keys() >= needed.keys() else None

    # A row could pass for the header, were all choices called like their variables.
    repeats = any(name not in variable for name, variable in problem.space.columns.items())
    found = []
    for sheet in sorted(sheets, key=lambda sheet: sheet.is_hidden):
        try:
            if blocks := read_records(sheet.lines(), locate, repeats and not sheet.is_typed):
                found.append((sheet, blocks))
        except TableError as error:
            raise InputError(error.about(sheet.name)) from None
    only_one([sheet for sheet, _ in found], "runs")
    if found:
        return found[0]

    def likeness(header: Header) -> tuple[int, int, int]:
        width = len(header.titles) * (header.delimiter != BLANKS)
        return len(_places(header.titles, problem)), -header.line.number, width

    tops = ((sheet, line) for sheet in sheets for line in islice(sheet.lines(), HEADER_WITHIN))
    if headers := [(sheet, header) for sheet, line in tops for header in ways(line)]:
        sheet, header = max(headers, key=lambda pair: likeness(pair[1]))
        columns, places = Columns.of(sheet, header, problem), _places(header.titles, problem)
        name = next((name for name in needed if name not in places), next(iter(needed)))
        raise columns.lacks(sheet, header.line.number, "variable", name)
    return None


def _places(cells: list[str], problem: Problem) -> dict[Key, list[int]]:
    """Returns where these titles have the variables and the outputs, by name."""
    titles = Titles(cells := list(map(unescaped, cells)), problem)
    places = {loosely(title): [place] for place, title in enumerate(cells)}
    wanted = {name: titles.of_output(name) for name in problem.outputs}
    wanted |= {name: titles.of_variable(name) for name in problem.space.variables}
    return {name: places[loosely(title)] for name, title in wanted.items() if titles.has(title)}


def _match(sheet: Sheet, row: int, titles: list[str], wanted: list[str]) -> dict[str, int]:
    """Exact names go first, so that variables `t` and `T` each find their own column."""
    free: dict[str, list[int]] = {}
    for index, title in enumerate(titles):
        free.setdefault(loosely(title), []).append(index)

    def fits(name: str) -> Iterator[list[int]]:
        alike = free.get(loosely(name), [])
        yield [i for i in alike if titles[i] == name]
        yield [i for i in alike if titles[i].strip() == name]
        yield [i for i in alike if titles[i].strip() not in wanted]

    found: dict[str, int] = {}
    for name in dict.fromkeys(wanted):
        places = next(filter(None, fits(name)), [])
        if len(places) > 1 and name not in _IGNORED_IF_REPEATED:
            cause = f"columns {places[0] + 1} and {places[1] + 1} both have this name."
            raise sheet.error(row, name, f"{cause} Rename or remove one.")
        if len(places) == 1 and places[0] in found.values():
            cause = f"it could be {name!r} or another name that differs only in case or spaces."
            raise sheet.error(row, titles[places[0]], cause)
        if len(places) == 1:
            found[name] = places[0]
    return found
