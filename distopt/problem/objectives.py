"""The kinds of objective. Each brings what to model, how points rank and what a run must report.

A higher layer that has a part for each kind picks it by the class, with `singledispatch`.
"""

import reprlib
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any, ClassVar

from distopt.errors import InputError, unknown
from distopt.problem.least_squares import LeastSquares
from distopt.problem.measurements import SUM_OF_SQUARES
from distopt.problem.required import SumName
from distopt.problem.responses import Optimized
from distopt.util import pareto
from distopt.util.arrays import Array

DIRECTIONS = ("minimize", "maximize")
MOST_OBJECTIVES = 6
NO_CONFIRMING = (
    "confirm cannot be used with several objectives: it repeats one answer, and a front has many. "
    "To confirm the member that you pick, run a study of one objective with it as the start."
)


@dataclass(frozen=True)
class Objective:
    """An objective says what makes one point better than another. What is written here holds for
    one number a run, and a kind overrides where it differs."""

    directions: Mapping[str, str]  # of each output that it goes by

    answer_name: ClassVar[str] = "the answer"
    point_name: ClassVar[str] = "the answer"  # of `Result.x`
    any_point_may_win: ClassVar[bool] = False  # under noise, and not just one of the best so far
    spans_values: ClassVar[bool] = False  # so the models have to keep those far from the best

    @property
    def name(self) -> str:
        """This output gives `Result.fun` and the table's column `objective`."""
        return next(iter(self.directions))

    @property
    def required(self) -> str:
        """A run at any level has to give this output."""
        return self.name

    @property
    def roles(self) -> dict[str, str]:
        """Messages call each output that the simulator has to report by its role."""
        return dict.fromkeys(self.directions, "objective")

    @property
    def measured(self) -> Mapping[str, Array]:
        """The user gave these values of outputs, for a run to be held against."""
        return {}

    def responses(self, standard_errors: Mapping[str, str]) -> tuple[Optimized, ...]:
        """These are summed up by point, and modelled."""
        return tuple(
            Optimized(name, direction, error_name=standard_errors.get(name))
            for name, direction in self.directions.items()
        )

    def scores(self, means: Array) -> Array:
        """Scores feasible points by their signed means, a column a response. Less is better."""
        return means[:, 0]

    def require_confirmable(self) -> None:
        """Raises `InputError` if repeats of one point cannot confirm the answer."""

    def require_one_number(self, part: str, cure: str) -> None:
        """Raises `InputError` if a `part` that goes by one number a run cannot serve."""

    def to_json(self) -> dict[str, Any]:
        """Gives its entries in the JSON of the problem."""
        return {"objective": self.name, "direction": self.directions[self.name]}

    def changes_from(self, old: "Objective") -> Iterator[str]:
        """Says what sets it apart from that of a stored study, if anything."""
        was, now = old.to_json(), self.to_json()
        for field in ("objective", "direction") if type(old) is type(self) else ("objective",):
            if was[field] != now[field]:
                yield f"the {field} was {was[field]!r} and is now {now[field]!r}"
        if was["objective"] == now["objective"] and type(old) is not type(self):
            yield "only one of the two is a fit to measurements"


class OneOutput(Objective):
    """The mean of one output is to be least, or greatest."""


class TradeOff(Objective):
    """Several outputs compete, and the answer is their Pareto front."""

    answer_name, point_name, any_point_may_win = "the front", "the compromise", True
    spans_values = True

    def scores(self, means: Array) -> Array:
        """The front comes first, from the compromise outwards."""
        return pareto.ranking(means).argsort().astype(float)

    def require_confirmable(self) -> None:
        raise InputError(NO_CONFIRMING)

    def require_one_number(self, part: str, cure: str) -> None:
        names = ", ".join(self.directions)
        raise InputError(f"{part} goes by one objective, and there are several ({names}). {cure}")

    def to_json(self) -> dict[str, Any]:
        return {"objective": dict(self.directions), "direction": "minimize"}


@dataclass(frozen=True)
class Fit(Objective):
    """Outputs are to match measurements, by least squares."""

    measurements: LeastSquares

    @property
    def required(self) -> str:
        return SumName.of(self.measurements)

    @property
    def roles(self) -> dict[str, str]:
        axes = dict.fromkeys(self.measurements.at, "axis of the measurements")
        return dict.fromkeys(self.measurements.outputs, "fitted output") | axes

    @property
    def measured(self) -> Mapping[str, Array]:
        return self.measurements.at | self.measurements.data

    def to_json(self) -> dict[str, Any]:
        return super().to_json() | {"least_squares": self.measurements.to_json()}

    def changes_from(self, old: Objective) -> Iterator[str]:
        if isinstance(old, Fit):
            return old.measurements.changes_to(self.measurements)
        return super().changes_from(old)


def objective_of(given: object, direction: str) -> Objective:
    """Checks the option `objective`. `direction` is that of an output that is only named."""
    if direction not in DIRECTIONS:
        raise unknown("direction", direction, DIRECTIONS)
    if isinstance(given, Objective):
        return given
    if isinstance(given, LeastSquares):
        if direction == "maximize":
            raise InputError("A LeastSquares objective is minimized, and cannot be maximized.")
        return Fit({SUM_OF_SQUARES: direction}, given)
    directions = _directions(given, direction)
    return TradeOff(directions) if len(directions) > 1 else OneOutput(directions)


def stored_objective(problem: Mapping[str, Any]) -> Objective:
    """Reads the objective from the JSON of a problem."""
    fit = problem.get("least_squares")
    return objective_of(LeastSquares(**fit) if fit else problem["objective"], problem["direction"])


def _directions(given: object, direction: str) -> dict[str, str]:
    named = [given] if isinstance(given, str) else given
    if not isinstance(named, Mapping | list | tuple) or not named:
        raise InputError(
            "objective must be the name of an output, a list of names, or a dict such as "
            f"{{'mass': 'minimize', 'lift': 'maximize'}}, not {reprlib.repr(given)}."
        )
    if len(named) > MOST_OBJECTIVES:
        raise InputError(
            f"objective names {len(named):,} outputs, and the limit is {MOST_OBJECTIVES} "
            "objectives: with more, nearly every point is on the front. Turn some into constraints."
        )
    objectives: dict[str, str] = {}
    for name in named:
        if isinstance(name, LeastSquares):
            raise InputError(
                "A LeastSquares cannot be one of several objectives. Let the simulator return its "
                "misfit as an output, and name that."
            )
        if not isinstance(name, str) or not name:
            raise InputError(f"objective must be the name of an output, not {reprlib.repr(name)}.")
        if name in objectives:
            raise InputError(f"objective names {name!r} twice.")
        own = named[name] if isinstance(named, Mapping) else direction
        if not isinstance(own, str) or own not in DIRECTIONS:
            raise InputError(f"objective[{name!r}]: {unknown('direction', own, DIRECTIONS)}")
        objectives[name] = own
    return objectives
