"""How each kind of objective picks its answer from the models of a history."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import singledispatch
from itertools import islice

import numpy as np
import pyarrow as pa

from distopt.inference import baseline, front, parameters
from distopt.inference.contenders import Comparison, compare, contenders, remarks
from distopt.inference.intervals import Means, true_means
from distopt.inference.model_set import ModelSet
from distopt.inference.noisy_fit import true_sums
from distopt.inference.sample_mean import SampleMean
from distopt.inference.shortlist import Shortlist, accepted, eligible_rows, estimates
from distopt.problem.least_squares import LeastSquares
from distopt.problem.objectives import Fit, Objective, TradeOff
from distopt.problem.responses import Response
from distopt.result import Summary
from distopt.result.answer import Answer, at_member
from distopt.result.fit import Curve
from distopt.result.front import RECENT_RUNS, Member
from distopt.result.wording import FrontWording, Wording
from distopt.trials.elements import tightest
from distopt.trials.history import History
from distopt.trials.table import with_front
from distopt.util import pareto
from distopt.util.arrays import Array, Indices

MODELS = 24  # draws of the kernel and its parameters, to average over


class Picker:
    """This picks the feasible point with the best mean. A kind overrides where it differs."""

    wording = Wording()
    least_gain = 0.0  # that counts as progress, unless the user names one
    far_apart = False  # whether the points that it compares are

    def true_means(
        self, models: ModelSet, response: Response, rows: Indices, draws: Sequence[ModelSet]
    ) -> Means:
        return true_means(models, response, rows, draws, self.far_apart)

    def shortlist(self, models: ModelSet, draws: int = MODELS) -> Shortlist:
        rng = np.random.default_rng(0)
        drawn = [models.drawn(rng) for _ in range(draws * models.any_noisy(models.target))]
        return Shortlist.of(models, lambda r, rows: self.true_means(models, r, rows, drawn))

    def compare(
        self, models: ModelSet, draws: int = MODELS, repeated: bool | None = None
    ) -> Comparison:
        return compare(models, self.shortlist(models, draws), repeated)

    def pick(self, models: ModelSet, blank: Answer) -> Answer:
        seen, found = models.history.at_target, self.compare(models)
        if not (ranking := contenders(models, found)):
            return blank
        point, best = next(iter(ranking.items()))
        outputs, intervals = seen.means_at(point), {blank.objective: best.interval}
        ends = {c: found.means[c].intervals[found.answer].tolist() for c in models.constraints}
        for limit in tightest(ends):
            intervals[limit.name] = tuple(ends[limit])
            if limit.name in seen.arrays or found.means[limit].exact:
                outputs[limit.name] = float(seen.of[limit].mean[seen.rows[point]])
        chance = best.chance_feasible
        only = Member(
            best.x, outputs, intervals, point=point, runs=best.runs, chance_feasible=chance
        )
        answer = at_member(blank, only, best.fun, best.interval)
        if not models.history.noisy(models.target):
            return answer
        shown = tuple(ranking.values())
        return replace(answer, contenders=shown, notes=tuple(remarks(shown, models.problem.sign)))

    def completed(self, summary: Summary, models: ModelSet) -> Summary:
        """Adds what rests on the answer as any confirming runs have left it."""
        return summary

    def against_start(
        self, answer: Answer, point: int, start: Mapping[Response, SampleMean]
    ) -> str:
        """Says what the answer has gained on the baseline, which is at `point`."""
        return baseline.against_point(answer, point, start)

    def marked(
        self, table: pa.Table, target: str, members: Callable[[], Sequence[Member]]
    ) -> pa.Table:
        """Adds any column that the answer needs to the table of trials."""
        return table

    def curves(self, history: History, point: int | None) -> dict[str, Curve]:
        return {}

    def recent_gain(self, models: ModelSet, runs: int) -> float | None:
        """What is owed to the points of the last `runs` runs; None if no point is feasible."""
        values, chance = estimates(models, rows := eligible_rows(models))
        if not (feasible := accepted(chance)).any():
            return None
        old = feasible & ~np.isin(rows, new_rows(models.history, runs))
        return self.gain(values[old], values[feasible])

    def gain(self, before: Array, now: Array) -> float:
        """Both have a row for each feasible point, and a signed column for each objective."""
        return float(before.min(initial=np.inf) - now.min())


class FrontPicker(Picker):
    wording = FrontWording()
    least_gain = 0.002  # a continuous front always gains a little
    far_apart = True

    def pick(self, models: ModelSet, blank: Answer) -> Answer:
        if not (members := tuple(front.members(models, self.shortlist(models)))):
            return blank
        outputs = [member.outputs for member in members]
        values = np.column_stack([own.values(outputs) for own in models.responses.objectives])
        chosen, name = members[models.problem.objective.scores(values).argmin()], blank.objective
        answer = at_member(blank, chosen, chosen.outputs[name], chosen.intervals[name])
        return replace(answer, front=members, front_growth=self.recent_gain(models, RECENT_RUNS))

    def against_start(
        self, answer: Answer, point: int, start: Mapping[Response, SampleMean]
    ) -> str:
        return baseline.against_front(answer, point, start)

    def marked(
        self, table: pa.Table, target: str, members: Callable[[], Sequence[Member]]
    ) -> pa.Table:
        return with_front(table, target, {member.point for member in members()})

    def gain(self, before: Array, now: Array) -> float:
        """It is a share of the front's hypervolume."""
        return pareto.growth(before[pareto.nondominated(before)], now[pareto.nondominated(now)])


class FitPicker(Picker):
    def __init__(self, measurements: LeastSquares) -> None:
        self.measurements = measurements

    def true_means(
        self, models: ModelSet, response: Response, rows: Indices, draws: Sequence[ModelSet]
    ) -> Means:
        sums = true_sums(models, rows) if response == models.objective else None
        return sums or super().true_means(models, response, rows, draws)

    def completed(self, summary: Summary, models: ModelSet) -> Summary:
        return parameters.with_parameters(summary, models, self.measurements)

    def curves(self, history: History, point: int | None) -> dict[str, Curve]:
        return {} if point is None else parameters.curves_at(history, point, self.measurements)


@singledispatch
def picker_of(objective: Objective) -> Picker:
    return Picker()


picker_of.register(TradeOff, lambda objective: FrontPicker())
picker_of.register(Fit, lambda objective: FitPicker(objective.measurements))


def new_rows(history: History, runs: int) -> Indices:
    """Finds the rows that had no value before the last `runs` runs at the target."""
    seen, target = history.at_target, history.problem.target
    ends = ((history.trials[i], end) for i, end in reversed(history.outcomes.items()))
    latest = islice(((t, end) for t, end in ends if t.fidelity == target), runs)
    rows = [seen.rows[t.point] for t, end in latest if end.status == "ok" and t.point in seen.rows]
    return np.flatnonzero(np.bincount(rows, minlength=len(seen)) >= seen.objective.count)
