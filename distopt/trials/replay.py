"""Rebuilds a history in bulk, several times faster than `add` and `settle` would.

It fills in what those two keep current, and a test holds every attribute against them.
"""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from itertools import count, takewhile
from operator import itemgetter
from typing import Any

import numpy as np

from distopt.problem.definition import Problem
from distopt.problem.space import Params, Space
from distopt.problem.variables import Choice, Variable
from distopt.trials.history import History
from distopt.trials.observations import Tally
from distopt.trials.outcome import Outcome
from distopt.trials.trial import Kind, Trial


def replayed(problem: Problem, trials: Sequence[Trial], outcomes: Mapping[int, Outcome]) -> History:
    history = History(problem)
    for trial in takewhile(lambda trial: trial.kind is Kind.EARLIER, trials):
        history.add(trial)  # these may lie outside the space
    _add(history, trials[len(history.trials) :])
    history.outcomes = dict(outcomes)
    history.pending = {trial.id: trial for trial in trials if trial.id not in outcomes}
    for name in problem.fidelities:
        rows = [(t, o) for i, o in outcomes.items() if (t := trials[i]).fidelity == name]
        seconds = [
            s for t, o in rows if t.kind is not Kind.EARLIER and (s := o.seconds) is not None
        ]
        history._seconds[name], history._timed[name] = sum(seconds, 0.0), len(seconds)
        _finish(history, history.tallies[name], rows)
    return history


def _add(history: History, trials: Sequence[Trial]) -> None:
    space, known = history.problem.space, len(history.points)
    history.trials += trials
    for trial in trials:
        history.by_reason[trial.reason].append(trial)
        if trial.block is None:
            history.by_kind[trial.kind].append(trial)
        if trial.point == len(history.points):
            history.points.append(trial.params)
    new = history.points[known:]
    keys = zip(*(_key_column(new, *pair) for pair in space.variables.items()), strict=True)
    history._point_ids.update(zip(keys, count(known)))
    for name, tally in history.tallies.items():
        own = [trial for trial in trials if trial.fidelity == name]
        history._charges[name] += Counter(trial.cost for trial in own if trial.cost is not None)
        _start(space, tally, own)


def _key_column(points: Sequence[Params], name: str, variable: Variable) -> Iterator[Any]:
    """One variable's part of `Space.key`."""
    values = map(itemgetter(name), points)
    return map(repr, values) if isinstance(variable, Choice) else values


def _start(space: Space, tally: Tally, trials: Sequence[Trial]) -> None:
    rows, arrays, known = tally.rows, tally._arrays, len(tally)
    first = []
    for trial in trials:
        if trial.point not in rows:
            rows[trial.point] = len(rows)
            first.append(trial)
    for name, array in arrays.items():
        arrays[name] = np.concatenate(
            [array, np.zeros((len(first), *array.shape[1:]), array.dtype)]
        )
    new, points = slice(known, len(rows)), [trial.params for trial in first]
    for column, (name, variable) in enumerate(space.columns.items()):
        values = _key_column(points, name, variable)
        if isinstance(variable, Choice):
            codes = {repr(value): index for index, value in enumerate(variable.values)}
            arrays["X"][new, column] = [codes[value] for value in values]
        else:
            arrays["X"][new, column] = variable._codes(np.fromiter(values, float, len(points)))
    arrays["points"][new] = [trial.point for trial in first]
    arrays["first_trial"][new] = [trial.id for trial in first]
    arrays["eligible"][new] = True
    np.add.at(arrays["pending"], [rows[trial.point] for trial in trials], 1)


def _finish(history: History, tally: Tally, runs: Sequence[tuple[Trial, Outcome]]) -> None:
    """Each point's first value is its mean. Failures and repeats go the usual way."""
    problem, arrays = history.problem, tally._arrays
    first: dict[int, Mapping[str, Any]] = {}
    others = []
    for trial, outcome in runs:
        if (row := tally.rows.get(trial.point)) is None:
            continue
        if outcome.status == "ok" and row not in first:
            first[row] = outcome.outputs
        else:
            others.append((trial, outcome))
    rows = np.array(list(first), dtype=np.intp)
    for column, name in enumerate(problem.outputs):
        found = [outputs.get(name) for outputs in first.values()]
        values = np.array([value if isinstance(value, float) else np.nan for value in found])
        arrays["count"][rows, column] = ~np.isnan(values)
        arrays["mean"][rows, column] = np.nan_to_num(values) * (1 if column else problem.sign)
    arrays["pending"][rows] -= 1
    tally.runs += len(first)
    for trial, outcome in others:
        tally.finish(trial.point, history._values(outcome) if outcome.status == "ok" else None)
