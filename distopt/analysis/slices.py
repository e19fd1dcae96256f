"""The model along one variable at a time, through the answer: how far that variable may move.

A slice is the model's change from the answer, added to the answer's own value. So it passes
through that value, and its error is the error of a difference, which is small nearby.
"""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from distopt.analysis.effects import Z95, with_codes
from distopt.analysis.evaluations import evaluations_of, once
from distopt.analysis.model import Model, NoModel, model_of
from distopt.result import Result
from distopt.util.arrays import Array, Mask

STEPS, FINE_STEPS = 41, 12  # values over the whole range, and again around each end of the room
NEARBY = np.outer([-1, 1], np.geomspace(0.003, 0.1, 10)).ravel()  # steps from the answer
CAUTION = 1.0  # standard errors that count against a value
INERT = 0.002  # of an output's spread; a variable that changes it by less has no effect on it
FIRST_RUNS = 10
RULE = ""  # among the causes, for a value that the rules refuse


@dataclass(frozen=True)
class Slice:
    """The arrays have an entry for each of `codes`, and are NaN where the rules refuse it."""

    name: str
    codes: Array
    answer: int  # its place among them
    objective: Array  # three rows: the estimate, and the ends of its 95% band
    broken: Mask  # a limit does not hold anywhere in its output's 95% band
    causes: list[str | None]  # the output that may suffer or break its limit, or `RULE`
    categorical: bool

    @property
    def room(self) -> Mask:
        """The values that do no harm, and that the answer reaches without passing any that may."""
        fine = np.array([cause is None for cause in self.causes])
        stretch = np.cumsum(~fine)
        return fine if self.categorical else fine & (stretch == stretch[self.answer])


def tolerance(result: Result) -> float:
    """The objective may be so much worse before it counts as suffering, in its own units: 1%
    of its value, if that is neither most of what the search gained nor lost in the noise."""
    assert result.fun is not None and result.interval is not None
    spread, least = _spread(result, result.objective), (result.interval[1] - result.interval[0]) / 2
    share = np.clip(abs(result.fun) / 100, spread / 1e4, spread / 20)
    return float(f"{max(share, least):.1g}")


def slices(result: Result, constrained: Sequence[str]) -> Iterator[Slice]:
    """Each variable that is active at the answer has one. Raises `NoModel` for the objective."""
    assert result.x is not None
    space, models = result.problem.space, [model_of(result)]
    for name in constrained:
        with suppress(NoModel):  # it is the same in every run
            models.append(model_of(result, name))
    centre, allowance = space.encode(result.x), tolerance(result)
    assert centre is not None
    for column, (name, variable) in enumerate(space.columns.items()):
        if name not in result.x:
            continue
        own = centre[column]
        near = np.zeros(0) if variable.categorical else variable.snap(own + NEARBY)
        codes = np.unique([*variable.grid(STEPS), *near, own])
        for _ in range(1 if variable.categorical else 3):
            found = _slice(result, models, centre, column, codes, allowance)
            ends = np.flatnonzero(np.diff(found.room))
            finer = np.linspace(found.codes[ends], found.codes[ends + 1], FINE_STEPS).ravel()
            codes = np.union1d(codes, variable.snap(finer))
        if len(found.codes) > 1:
            yield found


@once
def _spread(result: Result, name: str) -> float:
    """How far from the answer's the values of an output usually are. A search that has converged
    must not shrink that, so it goes by the first runs."""
    runs = evaluations_of(result)
    values = runs.means(name)[runs.ok & runs.at_target][:FIRST_RUNS]
    gaps = np.abs(values - _at_answer(result, name))
    return float(np.nanquantile(gaps, 0.7) or np.nanmax(gaps))


def _at_answer(result: Result, name: str) -> float:
    """The mean of a few runs may lie outside the interval, or past a limit that likely holds."""
    value = result.fun if name == result.objective else result.outputs[name]
    assert value is not None
    value = float(np.clip(value, *result.intervals[name]))
    low, high = result.problem.constraints.get(name, (None, None))
    return min(max(value, -np.inf if low is None else low), np.inf if high is None else high)


def _slice(
    result: Result, models: list[Model], centre: Array, column: int, codes: Array, most: float
) -> Slice:
    problem, space = result.problem, result.problem.space
    name, variable = list(space.columns.items())[column]
    X, was_idle = np.tile(centre, (len(codes), 1)), space.conditions.inactive(centre[None])
    X[:, column] = codes
    # Nothing says what value to give a variable that becomes active.
    known = ~(was_idle & ~space.conditions.inactive(X)).any(axis=1)
    X, codes = X[known], codes[known]
    answer, allowed = int(np.abs(codes - centre[column]).argmin()), np.ones(len(X), bool)
    for row in range(len(X)) if space.rules or space.conditions or problem.allowed else ():
        moved = with_codes(space, centre[None], [column], codes[[row]])
        allowed[row] = bool(len(moved)) and problem.allows(space.decode(moved[0]))
        X[row] = moved[0] if allowed[row] else centre
    X[answer], allowed[answer] = centre, True

    curves = {own.name: _curve(own, _at_answer(result, own.name), X, answer) for own in models}
    worse = problem.sign * (curves[result.objective] - (result.fun or 0.0))
    harms, broken = [(result.objective, worse > most)], np.zeros(len(X), bool)
    for limit in problem.responses.constraints:
        curve = curves.get(limit.name)
        # Or, with an answer right on a limit, any error would make every variable break it.
        if curve is not None and np.ptp(curve[0]) > INERT * _spread(result, limit.name):
            harms.append((limit.name, outside := limit.violation(curve) > 0))
            broken |= outside[:3].all(axis=0) & allowed
    causes: list[str | None] = [None] * len(X)
    possible = [(cause, harm[3:].any(axis=0)) for cause, harm in harms]
    expected = [(cause, harm[0]) for cause, harm in harms]
    for cause, harmed in (*possible, *expected, (RULE, ~allowed)):  # a later cause prevails
        causes = [cause if hit else was for was, hit in zip(causes, np.ravel(harmed), strict=True)]
    causes[answer], broken[answer] = None, False
    objective = np.where(allowed, curves[result.objective][:3], np.nan)
    return Slice(name, codes, answer, objective, broken, causes, variable.categorical)


def _curve(model: Model, value: float, X: Array, answer: int) -> Array:
    """The rows are the estimate, its 95% band, and the band of `CAUTION` standard errors."""
    smooth, rough = model.predict(X), model.rough.predict(X)
    change, covariance = smooth - smooth[answer], model.rough.covariance(X)
    variance = covariance.diagonal() + covariance[answer, answer] - 2 * covariance[answer]
    error = np.sqrt(np.maximum(variance, 0) + (change - (rough - rough[answer])) ** 2)
    # The change is added on the model's own scale, so that a positive output stays positive.
    mean, scores = model.gp.mean(X), [0, -Z95, Z95, -CAUTION, CAUTION]
    start = model.gp.own(np.array([value]))
    own = start + mean - mean[answer] + np.outer(scores, error / model.slopes(mean))
    return np.asarray(value + (model.gp.plain(own) - model.gp.plain(start)))
