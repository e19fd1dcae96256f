"""The front of a study with several objectives: the feasible points that no other dominates."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import islice

import numpy as np

from distopt.inference.contenders import FEASIBLE, MODELS
from distopt.inference.estimates import estimates
from distopt.inference.intervals import Means, true_means
from distopt.inference.model_set import ModelSet
from distopt.problem.definition import Problem
from distopt.problem.responses import Response
from distopt.result.front import Member
from distopt.trials.elements import tightest
from distopt.trials.history import History
from distopt.trials.moments import means_of
from distopt.util import pareto
from distopt.util.arrays import Array, Indices, Mask

COMPARED = 100  # points beside the likeliest models' front, under noise
DRAWS = 2000  # of the true means, to count how often each point is feasible


@dataclass(frozen=True)
class Front:
    """Of the rows at the target that could be on it."""

    rows: Indices
    values: Array  # a column for each objective, signed; under noise, estimates of the true means
    feasible: Array  # the chance that each is
    means: dict[Response, Means]  # empty without noise

    @classmethod
    def of(cls, models: ModelSet, draws: int = MODELS) -> "Front":
        seen = models.history.at_target
        if not models.history.noisy(models.target):
            rows = seen.feasible
            return cls(rows, seen.objective_means[rows], np.ones(len(rows)), {})
        if not len(rows := shortlist(models)):
            return cls(rows, seen.objective_means[rows], np.zeros(0), {})
        means = {r: true_means(models, r, rows, draws) for r in models.responses}
        meets, rng = np.ones((DRAWS, len(rows)), bool), np.random.default_rng(0)
        for constraint in models.constraints:
            meets &= constraint.violation(means[constraint].draw(DRAWS, rng)) == 0
        objectives = models.problem.responses.objectives
        values = np.column_stack([means[objective].values for objective in objectives])
        return cls(rows, values, meets.mean(axis=0), means)

    @property
    def places(self) -> Indices:
        """Of the members in `rows`, from the best value of the first objective to its worst."""
        places = np.flatnonzero(accepted(self.feasible))
        places = places[pareto.nondominated(self.values[places])]
        if (self.values[places] == self.values[places[:1]]).all():  # nothing to trade off
            return places[:1]
        return places[np.lexsort(self.values[places].T[::-1])]

    def growth(self, history: History, runs: int) -> float | None:
        """The share of its hypervolume that it owes to the points of the last `runs` runs."""
        if not len(members := self.places):
            return None
        old = accepted(self.feasible) & ~np.isin(self.rows, _new_rows(history, runs))
        before = self.values[old]
        return pareto.growth(before[pareto.nondominated(before)], self.values[members])

    def members(self, history: History) -> Iterator[Member]:
        seen, responses, runs = history.at_target, history.problem.responses, defaultdict(list)
        for trial, outcome in zip(seen.trials, seen.outcomes, strict=True):
            runs[trial.point].append(outcome)
        for place in self.places.tolist():
            point = int(seen.points[self.rows[place]])
            outputs = means_of(runs[point], responses) | seen.worst_elements(point)
            intervals = {r.name: (outputs[r.name], outputs[r.name]) for r in responses}
            # An objective that has a limit too is known by its model as an objective.
            ends = {r: means.intervals[place].tolist() for r, means in self.means.items()}
            for response in reversed(tightest(ends)):
                low, high = sorted(response.sign * end for end in ends[response])
                outputs[response.name] = response.sign * float(self.means[response].values[place])
                intervals[response.name] = low, high
            yield Member(
                dict(history.points[point]),
                outputs,
                intervals,
                point=point,
                runs=len(runs[point]),
                chance_feasible=float(self.feasible[place]),
            )


def compromise(members: Sequence[Member], problem: Problem) -> Member | None:
    """The nearest to the ideal point, with each objective scaled to the front's range."""
    outputs = [member.outputs for member in members]
    values = np.column_stack([own.values(outputs) for own in problem.responses.objectives])
    return members[pareto.ranking(values)[0]] if members else None


def accepted(chance: Array) -> Mask:
    """Which points count as feasible, by the rule for the answer to one objective."""
    return next((found for least in FEASIBLE if (found := chance >= least).any()), chance > 1)


def shortlist(models: ModelSet) -> Indices:
    """Rows that may be feasible, and that those which surely are do not dominate by far."""
    seen, rows = models.history.at_target, models.whole.rows[models.target]
    values, chance = estimates(models, rows := rows[seen.eligible[rows]])
    possible = chance > 1e-3
    rows, values, chance = rows[possible], values[possible], chance[possible]
    if not (sure := accepted(chance)).any():
        return rows
    front = values[sure][pareto.nondominated(values[sure])]
    lags = pareto.lag(pareto.scaled(values, front), pareto.scaled(values, front)[sure])
    return np.sort(rows[np.argsort(lags, kind="stable")[: (lags == 0).sum() + COMPARED]])


def _new_rows(history: History, runs: int) -> Indices:
    """Those that had no value before the last `runs` runs at the target."""
    seen, target = history.at_target, history.problem.target
    ends = ((history.trials[i], end) for i, end in reversed(history.outcomes.items()))
    latest = islice(((t, end) for t, end in ends if t.fidelity == target), runs)
    rows = [seen.rows[t.point] for t, end in latest if end.status == "ok" and t.point in seen.rows]
    return np.flatnonzero(np.bincount(rows, minlength=len(seen)) >= seen.objective.count)
