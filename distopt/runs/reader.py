"""From the rows of a sheet to runs."""

import math
import re
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import cached_property
from itertools import pairwise
from os import PathLike
from typing import Any

import numpy as np

from distopt.errors import KEEP_OLD_RUNS, DistoptWarning, InputError, unknown
from distopt.problem.definition import ONLY_FIDELITY, Problem
from distopt.problem.required import reported
from distopt.problem.space import Params
from distopt.problem.variables import LARGEST_INT, Choice, Range, Variable
from distopt.runs.choices import read_choice
from distopt.runs.columns import Columns, blocks_in
from distopt.runs.layouts import TUNE
from distopt.runs.loading import Loaded, Run
from distopt.runs.outcomes import modelled_output, other_output, outcome_of
from distopt.runs.sheet import Sheet, check_size
from distopt.runs.sources import TABLE, sheets_of
from distopt.runs.statuses import Statuses, Verdict
from distopt.runs.text import unescaped
from distopt.tables.cells import BLANKS, Cells, blank
from distopt.tables.headers import loosely
from distopt.tables.numbers import BadCell, Numbers, Row, last_digit
from distopt.tables.shape import Shape
from distopt.tables.summaries import HINT, TOTAL, is_summary, sums_up
from distopt.trials.outcome import Outcome, Status, Value
from distopt.util.arrays import Array

MOST_SUMMARIES = 10  # the last rows, whose numbers may show that they sum up the others
_NUMBER_LIKE = re.compile(r"\W*\d(?!/)|#|nan|inf", re.IGNORECASE)  # but 1/s is a unit


def load_runs(
    source: Any, problem: Problem, *, planned: bool = False, keep_old_runs: bool = False
) -> Loaded:
    """The runs in a table, a data frame, or a text, Parquet or .xlsx file.

    With `planned`, the source may be a list of runs to make, with no column for results yet.
    With `keep_old_runs`, the user vouches that runs of a somewhat different study still hold.
    """
    sheets = sheets_of(source)
    for sheet in sheets:  # so that a file that is too long is refused before it is parsed
        unquoted = re.sub(r'"[^"]*"', "_", sheet.text)
        cells = max(map(unquoted.count, ",;|\t"))
        check_size(sheet.name, len(re.findall(r"[^\s,;|][^\r\n]*", unquoted)) - 1, 0, cells)
    found = blocks_in(sheets, problem)
    if found is None:
        if isinstance(source, str | PathLike) and not planned:
            warnings.warn(f"{source} is empty: there are no earlier runs.", DistoptWarning, 2)
        return Loaded(problem, TABLE)
    sheet, blocks = found
    loaded = Loaded(problem, sheet.name)
    for shape, rows in blocks:
        _Block(sheet, shape, rows, problem, planned, keep_old_runs).add_to(loaded)
    loaded.require_no_codes()
    return loaded


def _on_bound(number: float, variable: Range) -> float:
    """The end of the range, for a number that misses it only by the digits it was written with."""
    if variable.low <= number <= variable.high:
        return number
    bound = variable.low if number < variable.low else variable.high
    scale = (variable.high - variable.low) or abs(bound)
    miss, scale = abs(number - bound), min(scale, bound) if variable.log else scale
    return bound if miss <= 1e-6 * scale or miss < min(last_digit(number), 1e-4 * scale) else number


def _are_units(cells: list[Any]) -> bool:
    """For the cells right below the header, in the columns that hold numbers."""
    texts = [cell for cell in cells if not blank(cell)]
    return len(texts) > 1 and all(isinstance(t, str) and not _NUMBER_LIKE.match(t) for t in texts)


class _Block:
    """The rows under one header."""

    def __init__(
        self,
        sheet: Sheet,
        shape: Shape,
        rows: list[Row],
        problem: Problem,
        planned: bool,
        vouched: bool,
    ) -> None:
        self.sheet, self.problem, self.planned, self.vouched = sheet, problem, planned, vouched
        assert shape.header
        self.delimiter, width = shape.first.delimiter, shape.width
        check_size(sheet.name, len(rows), width, len(rows) * width)
        self.columns = columns = Columns.of(sheet, shape.header, problem)
        self._require_columns(shape.header.line.number)
        if self.delimiter == BLANKS:
            rows = [row for row in rows if not re.match("#|%$", row[1][0])]
            for row in rows:
                self._check_spaced(*row)
        rows = [
            (n, [*map(self._plain, cells), *[None] * (width - len(cells))]) for n, cells in rows
        ]
        self.rows = [row for row in rows if not self._is_remark(row[1])]
        variables = problem.space.variables
        numeric = [i for name, i in columns.params.items() if isinstance(variables[name], Range)]
        numeric += columns.outputs.values()
        if sheet.name != TABLE and self.rows and _are_units([self.rows[0][1][i] for i in numeric]):
            del self.rows[0]
        self.numeric, self.numbers = numeric, Numbers(self.rows, numeric, self.delimiter)
        self.levels = {self._record(cells, "fidelity") for _, cells in self.rows} - {""}
        self.shortest = min((len(cells) for _, cells in self.rows), default=width)
        self.warned: set[str] = set()

    def add_to(self, loaded: Loaded) -> None:
        columns, good = self.columns, []
        statuses = Statuses(self.rows, columns.records, from_tune=columns.layout is TUNE)
        summaries = dict(self._summaries())
        for number, cells in self.rows:
            if loosely(self._record(cells, "status")) == "discarded":  # by the user, who knows
                continue
            self._check_width(number, cells)
            verdict = statuses.of(cells)
            if number in summaries:
                verdict = Verdict(left_out=f"headed {summaries[number][:40]!r}")
            if not verdict.left_out and (run := self._run(number, cells, verdict)):
                loaded.runs.append(run)
                good += [cells] if run.outcome and run.outcome.status == "ok" else []
            else:
                loaded.left_out[verdict.left_out or "with a variable missing"].append(number)
        if unclear := statuses.unclear(good):
            raise InputError(f"{self.sheet.name}, column {unclear[0]!r}: {unclear[1]}")
        columns.require_same_study(self.sheet.name, good, self.vouched)
        if (place := columns.outputs.get(self.problem.objective.name)) is not None:
            title = columns.titles[place]
            named = loosely(title).endswith(loosely(self.problem.objective.name))
            loaded.objective_column = None if named else title

    def _summaries(self) -> Iterator[tuple[int, str]]:
        """Yields the rows that sum up the others, with their labels."""
        columns, last, rows = self.columns, None, (Cells(cells, None) for _, cells in self.rows)
        first = next((row for row in rows if not TOTAL.fullmatch(row.label)), Cells([""], None))
        read = {*columns.params.values(), *columns.outputs.values(), *columns.records.values()}
        for index, (number, cells) in enumerate(self.rows):
            row = Cells(cells, None)
            if not HINT.search(row.label) or list(cells).index(row.label) in read:
                continue
            is_late = index + MOST_SUMMARIES >= len(self.rows)
            if is_summary(row, first, follows_one=last == index - 1) or (
                is_late and sums_up(self._values[: index + 1], row.label)
            ):
                last = index
                yield number, row.label

    @cached_property
    def _values(self) -> Array:
        values = np.full((len(self.rows), len(self.numeric)), np.nan)
        for row, place in np.ndindex(values.shape):
            with suppress(BadCell):
                values[row, place] = self.numbers.read(self.rows[row][1], self.numeric[place])
        return values

    def _plain(self, cell: Any) -> Any:
        return unescaped(cell) if isinstance(cell, str) and not self.sheet.is_typed else cell

    def _run(self, row: int, cells: Sequence[Any], verdict: Verdict) -> Run | None:
        try:
            params = self._params(row, cells)
        except InputError:  # Optuna draws them as a run goes, so one that broke may have only some
            lacking = any(blank(cells[column]) for column in self.columns.params.values())
            if lacking and (verdict.failed or verdict.pending):
                return None
            raise
        fidelity, seed = self._fidelity(row, cells), self._record(cells, "seed").removesuffix(".0")
        known = int(seed) if seed.isascii() and seed.isdigit() and len(seed) < 19 else None
        outcome = None if verdict.pending else self._outcome(row, cells, fidelity, verdict.failed)
        return Run(params, fidelity, known, outcome, row, verdict.good)

    def _require_columns(self, row: int) -> None:
        columns, problem = self.columns, self.problem
        needed = [("variable", name, columns.params) for name in problem.space.columns]
        if len(problem.fidelities) > 1:
            needed.append(("name of each run's", "fidelity", columns.records))
        if not self.planned or columns.outputs or columns.others:
            first = reported(problem.required(problem.target))[0]
            needed.append(("output", first, columns.outputs))
        for kind, name, present in needed:
            if name not in present:
                raise columns.lacks(self.sheet, row, kind, name)

    def _check_width(self, row: int, cells: Sequence[Any]) -> None:
        """A decimal comma between commas shifts the cells after it, the last perhaps empty."""
        width = len(self.columns.titles)
        longer = len(cells) > self.shortest and any(
            a.isdigit() and b.isdigit() for a, b in pairwise(map(str, cells))
        )
        if self.delimiter == "," and (longer or not all(map(blank, cells[width:]))):
            cause = f"it has {len(cells)} cells, but the header has {width}."
            raise self.sheet.error(row, None, f"{cause} Is there a decimal comma in it?")

    def _check_spaced(self, row: int, cells: Sequence[Any]) -> None:
        """Between spaces no cell can be empty, so only results at the end may be missing."""
        columns, width = self.columns, len(self.columns.titles)
        last_param = max(columns.params.values(), default=0)
        first_output = min(columns.outputs.values(), default=0)
        if len(cells) != width and not last_param < len(cells) == first_output:
            cause = f"it has {len(cells)} cells between spaces, but the header has {width}."
            raise self.sheet.error(row, None, f"{cause} Write - for an empty cell.")

    def _is_remark(self, cells: Sequence[Any]) -> bool:
        used = [*self.columns.params.values(), *self.columns.outputs.values()]
        if self.columns.exported:
            return all(blank(cells[i]) for i in [*used, *self.columns.records.values()])
        if 0 in used and str(cells[0]).startswith("# "):  # a comment, unless it is a choice
            variables = self.problem.space.variables.values()
            return not any(isinstance(v, Choice) and cells[0] in v for v in variables)
        return all(blank(cells[i]) for i in used)

    @contextmanager
    def _at(self, row: int, column: int) -> Iterator[None]:
        try:
            yield
        except BadCell as cause:
            raise self.sheet.error(row, self.columns.titles[column].strip(), str(cause)) from None

    def _record(self, cells: Sequence[Any], name: str) -> str:
        cell = cells[self.columns.records[name]] if name in self.columns.records else None
        return "" if cell is None else str(cell)

    def _params(self, row: int, cells: Sequence[Any]) -> Params:
        """The cell of an inactive variable is not read, whatever it holds."""
        space, params = self.problem.space, Params()
        for name in space.conditions.order:
            if space.conditions.hold(name, params):
                params[name] = self._param(row, cells, name, space.variables[name])
        return {name: params[name] for name in space.variables if name in params}

    def _param(self, row: int, cells: Sequence[Any], name: str, variable: Variable) -> Any:
        column = self.columns.params.get(name)
        if column is None:  # a fixed variable needs no column
            return variable.decode(0)
        with self._at(row, column):
            if isinstance(variable, Choice):
                as_json = self.columns.exported or not self.sheet.is_typed
                value = read_choice(cells[column], variable, as_json)
                if value not in variable:
                    self._not_offered(row, name, value, variable)
                return value
            if blank(cells[column]):
                raise BadCell("the cell is empty.")
            number = self.numbers.read(cells, column)
            if not math.isfinite(number):
                raise BadCell(f"{number} is not a finite number.")
            if not (isinstance(variable, Range) and variable.integer):
                number = _on_bound(number, variable) if isinstance(variable, Range) else number
                return variable.plain(number) if number in variable else number
            if number.is_integer() and abs(number) <= LARGEST_INT:
                return int(number)
            if self.columns.exported:  # of a study in which the variable was real
                return number
            raise BadCell(f"{number!r} is not a whole number below 2^53.")

    def _not_offered(self, row: int, name: str, value: Any, choice: Choice) -> None:
        cause = f"{value!r} is not one of the choices ({', '.join(map(repr, choice.values))})."
        if self.planned and not self.columns.exported:  # typed by hand, so most likely a slip
            raise BadCell(f"{cause} Correct it, add it to the choices, or remove the row.")
        if name not in self.warned:
            self.warned.add(name)
            text = str(self.sheet.error(row, name, f"{cause} The model leaves such runs out."))
            warnings.warn(text, DistoptWarning, stacklevel=2)

    def _fidelity(self, row: int, cells: Sequence[Any]) -> str:
        known, given = self.problem.fidelities, self._record(cells, "fidelity")
        if given in known:
            return given
        if len(alike := [name for name in known if loosely(name) == loosely(given)]) == 1:
            return alike[0]
        unnamed = ONLY_FIDELITY in (given, self.problem.target) or not given
        if len(known) == 1 and len(self.levels) <= 1 and unnamed:
            return self.problem.target
        if given == ONLY_FIDELITY and self.vouched:
            return self.problem.target
        cause = str(unknown("fidelity", given, known))
        if given == ONLY_FIDELITY:
            cause = (
                "the runs are of a lone simulator, and nothing shows which level that is. Write "
                f"the level's name in this column or, if they are the target's, pass "
                f"{KEEP_OLD_RUNS}."
            )
        if list(known) == [ONLY_FIDELITY]:
            cause = "the runs are of several fidelities, but the study has one. Keep those of one."
        raise self.sheet.error(row, "fidelity", cause)

    def _outcome(
        self, row: int, cells: Sequence[Any], fidelity: str, failed: Status | None
    ) -> Outcome | None:
        columns, required = self.columns.outputs, self.problem.required(fidelity)
        if not columns:
            return None
        for name in reported(required):  # a table of cheap runs alone may lack a constraint
            if name not in columns:
                raise self.columns.lacks(self.sheet, row, "output", name)
        outputs: dict[str, Value] = {}
        for name, column in columns.items():
            with self._at(row, column):
                value = (
                    modelled_output(self.numbers, cells, column, "arm_name" in self.columns.titles)
                    if name in self.problem.numbers
                    else other_output(self.numbers, cells, column, self.sheet.is_typed)
                )
            if value is not None:
                outputs[name] = value
        marks = failed, cells[columns[reported(required)[0]]]
        return outcome_of(
            outputs, required, self.problem.responses, marks, self._record(cells, "error")
        )
