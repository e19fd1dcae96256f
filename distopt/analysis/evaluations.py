"""A result's table as arrays, with an entry for each of its rows."""

import json
import weakref
from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import cached_property, wraps
from typing import Any, Concatenate, ParamSpec, TypeVar

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import ArrayLike

from distopt.errors import InputError, unknown
from distopt.problem.responses import Response
from distopt.problem.space import Params
from distopt.problem.variables import Choice
from distopt.result import Result
from distopt.trials.history import History
from distopt.trials.outcome import Outcome
from distopt.trials.table import shared_type
from distopt.trials.timeline import Timeline
from distopt.trials.trial import Kind, Trial
from distopt.util.arrays import Array, Indices, Mask

FARTHEST = 1e150

P = ParamSpec("P")
T = TypeVar("T")


def drawable(values: ArrayLike) -> Array:
    """A simulator may give the largest float for "no value", and any sum of those overflows."""
    return np.asarray(np.clip(values, -FARTHEST, FARTHEST), dtype=float)


class Evaluations:
    def __init__(self, result: Result, with_discarded: bool = False) -> None:
        self.table, self.problem = result.table, result.problem
        if result.discarded and not with_discarded:
            self.table = self.table.filter(~self.where("status", "discarded"))
        self.point: Indices = self.table["point"].to_numpy()
        self.ok = self.where("status", "ok")
        self.earlier: Mask = np.isin(self.table["trial"].to_numpy(), result.earlier_trials)
        self.at_target = self.where("fidelity", self.problem.target)
        # The good runs of the answer, or of every member of the front.
        members = [member.point for member in result.front]
        self.answers: Mask = self.ok & self.at_target & np.isin(self.point, members)
        self._numbers: list[dict[str, float]] = [{} for _ in self.point]

    def where(self, column: str, value: str) -> Mask:
        return np.asarray(pc.equal(self.table[column], value), dtype=bool)

    @property
    def output_names(self) -> list[str]:
        columns = self.table.column_names
        return [name.removeprefix("outputs.") for name in columns if name.startswith("outputs.")]

    def output(self, name: str) -> Array:
        """Gives NaN where a run failed, or did not report it. `name` may also be "log(name)"."""
        known = self.output_names
        if name not in known and name.startswith("log(") and name.endswith(")"):
            if ((inner := self.output(name[4:-1])) <= 0).any():
                raise InputError(f"{name[4:-1]} is not always positive, so it has no logarithm.")
            return np.log(inner)
        if name not in known:
            raise unknown("output", name, known)
        if pa.types.is_list(self.table[f"outputs.{name}"].type):
            return self._worst_elements(name)
        cells = self.table[f"outputs.{name}"].to_pylist()
        try:
            values = [cell if ok else None for cell, ok in zip(cells, self.ok, strict=True)]
            return np.array(values, dtype=float)
        except ValueError:
            raise InputError(f"The output {name!r} is text, not numbers.") from None

    def _worst_elements(self, name: str) -> Array:
        limit = next((c for c in self.problem.responses.constraints if c.name == name), None)
        if limit is None:
            raise InputError(f"The output {name!r} is an array, not one number a run.")
        arrays = self.table[f"outputs.{name}"].to_numpy(zero_copy_only=False)
        return np.where(self.ok, limit.values({name: array} for array in arrays), np.nan)

    def means(self, name: str) -> Array:
        """Gives each run the mean over all runs of its point at its fidelity."""
        values, means = drawable(self.output(name)), np.full(len(self.point), np.nan)
        for fidelity in self.problem.fidelities:
            rows = self.where("fidelity", fidelity) & np.isfinite(values)
            groups = np.unique(self.point[rows], return_inverse=True)[1]
            means[rows] = (np.bincount(groups, values[rows]) / np.bincount(groups))[groups]
        return means

    def arrays(self, names: Iterable[str], row: int) -> dict[str, Array]:
        """These outputs of one run. A number counts as an array of one."""
        cells = {name: self.table[f"outputs.{name}"][row].as_py() for name in names}
        # A column is text throughout if any run gave text, and has arrays written out.
        return {
            name: np.array(
                own.strip("[]").split(",") if isinstance(own, str) else own, float, ndmin=1
            )
            for name, own in cells.items()
        }

    def firsts(self, rows: Mask) -> Indices:
        """Picks the first of these runs at each point."""
        return np.flatnonzero(rows)[np.unique(self.point[rows], return_index=True)[1]]

    def meets_limits(self, apart_from: str | None = None) -> Mask:
        """Judges by the means of each run's point."""
        meets = np.ones(len(self.point), dtype=bool)
        for limit in self.problem.responses.constraints:
            if limit.name != apart_from:
                meets &= limit.violation(self.means(limit.name)) == 0
        return meets

    @cached_property
    def history(self) -> History:
        """It has a trial for each row, with the numbers that are modelled. Seeds are left out, so
        that a model has one value for each point."""
        history, places = History(replace(self.problem, common_seeds=False)), dict[int, int]()
        points = [places.setdefault(point, len(places)) for point in self.point.tolist()]
        levels, costs = (self.table[name].to_pylist() for name in ("fidelity", "cost"))
        control = self.where("reason", Kind.CONTROL)
        kinds = np.select([self.earlier, control], [Kind.EARLIER, Kind.CONTROL], Kind.OTHER)
        rows = enumerate(zip(points, self.params, levels, map(Kind, kinds), strict=True))
        history.extend(
            [Trial(i, p, x, level, None, None, "", kind=kind) for i, (p, x, level, kind) in rows]
        )
        for name in self.problem.numbers if points else ():
            self._read(name)
        ends = zip(self.ok, self._numbers, costs, strict=True)
        outcomes = (Outcome("ok" if ok else "failed", own, None, 0, cost) for ok, own, cost in ends)
        history.record(enumerate(outcomes))
        return history

    def follow(self, response: Response) -> None:
        """Lets `history` sum up one more response."""
        self._read(response.name)
        for seen in self.history.observations.values():
            seen.follow(response)

    def _read(self, name: str) -> None:
        if name in self.problem.numbers and name not in self.output_names:
            return  # a standard error, before any run has worked
        values = self.output(name)
        for row in np.flatnonzero(np.isfinite(values)).tolist():
            self._numbers[row][name] = values.item(row)

    @cached_property
    def rows(self) -> Indices:
        """Each run's point has this row among the observations of the target, or else -1."""
        rows = self.history.at_target.rows
        return np.array([rows.get(trial.point, -1) for trial in self.history.trials], np.intp)

    @cached_property
    def eligible(self) -> Mask:
        """Marks the runs whose point is at the target, inside the space, and allowed."""
        return np.append(self.history.at_target.eligible, False)[self.rows]

    @cached_property
    def feasible(self) -> Mask:
        """The good runs at the target whose point could be the answer, going by its own runs."""
        return self.ok & self.at_target & self.eligible & self.meets_limits()

    @cached_property
    def timeline(self) -> Timeline:
        started, finished = (
            np.array(self.table[column].cast(pa.int64()).to_pylist(), dtype=float) / 1e6
            for column in ("started", "finished")
        )
        started[self.earlier] = np.nan  # they took none of this study's time
        workers, statuses = (self.table[column].to_pylist() for column in ("worker", "status"))
        return Timeline(started, finished, workers, statuses)

    @cached_property
    def one_pool(self) -> bool:
        return self.timeline.one_pool(self.table["fidelity"].to_pylist())

    @cached_property
    def params(self) -> list[Params]:
        names = list(self.problem.space.variables)
        columns = map(self._values, names)
        points = [dict(zip(names, row, strict=True)) for row in zip(*columns, strict=True)]
        for name in self.problem.space.conditions.needs:
            for row in np.flatnonzero(self.table[f"params.{name}"].is_null()):
                del points[row][name]
        return points

    @cached_property
    def X(self) -> Array:
        """Each run has a row of codes, which is NaN if it has no place in the space."""
        X, placed = self.problem.space.encode_all(self.params)
        return np.where(placed[:, None], X, np.nan)

    def _values(self, name: str) -> list[Any]:
        variable, cells = self.problem.space.variables[name], self.table[f"params.{name}"]
        values: list[Any] = cells.to_pylist()
        if not isinstance(variable, Choice) or cells.type != pa.string():
            return values
        as_json = shared_type(variable.values) != pa.string()
        # Choices that are all text go as JSON too if an earlier run had another kind of value.
        quoted = {json.dumps(value, ensure_ascii=False) for value in variable.values}
        if as_json or (not quoted.isdisjoint(values) and set(variable.values).isdisjoint(values)):
            return [text and json.loads(text) for text in values]
        return values


def once(function: Callable[Concatenate[Result, P], T]) -> Callable[Concatenate[Result, P], T]:
    """Remembers what `function` gives for as long as the result lives."""
    known: dict[int, dict[object, T]] = {}  # by id, since a result cannot be hashed

    @wraps(function)
    def remembering(result: Result, /, *arguments: P.args, **named: P.kwargs) -> T:
        if id(result) not in known:
            known[id(result)] = {}
            weakref.finalize(result, known.pop, id(result))
        values, key = known[id(result)], (arguments, *named.items())
        if key not in values:
            values[key] = function(result, *arguments, **named)
        return values[key]

    return remembering


@once
def evaluations_of(result: Result) -> Evaluations:
    return Evaluations(result)
