"""Finds the header, and in it the column of each variable and output."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from difflib import get_close_matches
from itertools import islice
from typing import Any

from distopt.errors import InputError
from distopt.problem.definition import Problem
from distopt.problem.required import reported
from distopt.runs.layouts import EXPORT, Layout, Titles
from distopt.runs.sheet import SPACES, Row, Sheet, blank
from distopt.runs.statuses import STATUS_COLUMNS
from distopt.runs.text import loosely

KEEP = "keep_old_runs=True (--keep-old-runs)"
HEADER_WITHIN = 100  # rows that hold anything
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
    def of(cls, sheet: Sheet, header: Row, problem: Problem) -> "Columns":
        known = Titles(titles := _titles(header[1]), problem)
        params = {name: known.of_variable(name) for name in problem.space.variables}
        outputs = {
            name: known.of_output(name) for name in reported(problem.required(problem.target))
        }
        if known.layout is EXPORT:
            outputs |= {t.removeprefix("outputs."): t for t in titles if t.startswith("outputs.")}
        taken = {*params.values(), *outputs.values()}
        records = {name: name for name in _RECORDS if name not in taken}
        found = _match(sheet, header[0], titles, [*params.values(), *outputs.values(), *records])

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
            own = [str(row[index]) for row in rows if not blank(row[index])]
            gone = index not in self.params.values() and self.layout.variable_in(title)
            if gone and not vouched and len(set(own)) > 1:
                raise InputError(
                    f"{name}: its runs differ in {gone!r}, which is no variable of this study. "
                    f"Keep only the rows whose {title!r} has the value that the simulator now "
                    f"uses, or make {gone!r} a variable. If it has no effect on the results, pass "
                    f"{KEEP}."
                )
            old = title.removeprefix("outputs.")
            if old != title and objectives and own == objectives:
                raise InputError(
                    f"{name}: its objective was {old!r}, and it has no output 'objective'. If "
                    f"that is the same quantity, pass objective={old!r}, or rename the column "
                    f"{title!r} to 'outputs.objective'."
                )

    def lacks(self, sheet: Sheet, row: int, kind: str, name: str) -> InputError:
        others = {loosely(title): title for title in self.others}
        nearest = get_close_matches(loosely(name), others, n=1)
        hint = f" Is it {others[nearest[0]]!r}? Then rename that column." if nearest else ""
        unnamed = [t for loose, t in others.items() if re.fullmatch(self.layout.objective, loose)]
        if kind == "output" and unnamed:  # their order would be a guess
            hint = f" Rename each of {', '.join(map(repr, unnamed))} to the output that it holds."
        titles = ", ".join(repr(title[:40]) for title in self.titles[:30])
        cause = f"there is no column for the {kind} {name!r}.{hint} The header has {titles}."
        return sheet.error(row, None, cause) if row else InputError(f"{sheet.name}: {cause}")


def find_header(sheets: list[Sheet], problem: Problem) -> tuple[Sheet, Row] | None:
    """The row that names the most variables and outputs. None if every sheet is empty."""
    found: list[tuple[int, Sheet, Row]] = []
    errors = []
    for sheet in sheets:
        spaced = sheet.delimiter == SPACES  # the last resort, since any text has spaces in it
        if spaced and any(_is_header(row[1], problem) for _, _, row in found):
            break
        try:
            for row in islice(sheet.rows(), HEADER_WITHIN):
                if not (spaced and re.search("[,;|]", "".join(row[1]))):
                    found.append((_named(row[1], problem), sheet, row))
                    if _is_header(row[1], problem):
                        break
        except InputError as error:  # perhaps only because the delimiter is another one
            errors.append(error)
    whole = [(count, sheet, row) for count, sheet, row in found if _is_header(row[1], problem)]
    if len(whole) > 1 and whole[0][1].delimiter is None:
        names = " and ".join(sheet.name for _, sheet, _ in whole[:2])
        raise InputError(f"Both {names} hold runs. Hide or remove one of them.")
    if errors and not any(count for count, _, _ in found):
        raise errors[0]
    if not found:
        return None
    _, sheet, row = max(
        whole or found, key=lambda f: (f[0], f[1].delimiter != SPACES, -f[2][0], len(f[2][1]))
    )
    return sheet, row


def blocks(sheet: Sheet, header: Row, problem: Problem) -> Iterator[tuple[Row, list[Row]]]:
    """A file that was appended to repeats its header, perhaps in another order."""
    titles = {str(cell).strip() for cell in header[1] if not blank(cell)}
    titles |= set(problem.space.variables)
    telling = any(name not in variable for name, variable in problem.space.columns.items())
    repeats = telling and sheet.delimiter is not None  # choices may be called like their variable
    rows: list[Row] = []
    for number, cells in sheet.rows():
        if number <= header[0]:
            continue
        if repeats and cells[0].strip() in titles and _is_header(cells, problem):
            yield header, rows
            header, rows = (number, cells), []
        else:
            rows.append((number, cells))
    yield header, rows


def _is_header(cells: Sequence[Any], problem: Problem) -> bool:
    titles = Titles(_titles(cells), problem)
    needed = problem.space.columns or problem.space.variables
    return all(titles.has(titles.of_variable(name)) for name in needed)


def _titles(cells: Sequence[Any]) -> list[str]:
    titles = ["" if blank(cell) else str(cell) for cell in cells]
    if titles:  # as numpy.savetxt and Dakota write a header
        titles[0] = re.sub(r"^# |^%(?=eval_id|interface)", "", titles[0], flags=re.IGNORECASE)
    return titles


def _named(cells: Sequence[Any], problem: Problem) -> int:
    titles = Titles(_titles(cells), problem)
    wanted = [*map(titles.of_variable, problem.space.variables)]
    return sum(map(titles.has, [*wanted, *map(titles.of_output, problem.outputs)]))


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
