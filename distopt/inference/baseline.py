"""The baseline, which is the first of `start`, and what the answer has gained on it.

No search picked it, so its own runs give its mean without bias. A model, which is at its worst
far from the best points, only lends a guess at the noise.
"""

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace

import numpy as np
from scipy.special import stdtrit

from distopt.inference import own_runs
from distopt.inference.model_set import ModelSet
from distopt.inference.sample_mean import BORROWED, SampleMean, mean_of
from distopt.problem.responses import Optimized, Response
from distopt.result import Baseline, Summary
from distopt.result.answer import Answer
from distopt.trials.elements import tightest
from distopt.trials.history import History
from distopt.util.formatting import cause_of, counted, estimate, percent

MOST_RATIO = 10  # a change of more than so many times the baseline says little as a percentage
_UNBEATEN = "the answer: nothing better was found."


def with_baseline(
    summary: Summary,
    models: ModelSet,
    against: Callable[[Answer, int, Mapping[Response, SampleMean]], str],
) -> Summary:
    history = models.history
    if not history.problem.start:
        return summary
    x, row = dict(history.as_run(history.problem.start[0])), history.baseline_row
    if row is None or not history.at_target.objective.count[row]:
        notes, first = list(summary.notes), int(summary.x is None)  # why it has no answer
        notes[first:first] = _why_no_value(history, summary)
        return replace(summary, notes=tuple(notes))
    point = history.point_of(x)
    outputs = history.at_target.means_at(point)
    means = {response: _mean(models, row, response) for response in models.responses}
    fun, interval = means[models.objective].value, means[models.objective].interval
    if summary.fun is None or summary.interval is None:
        comparison = ""
    elif point == summary.point:
        fun, interval, outputs = summary.fun, summary.interval, dict(summary.outputs)
        comparison = against(summary, point, means)
    else:
        comparison = against(summary, point, means)
        for limit in tightest({limit: means[limit].interval for limit in models.constraints}):
            mean = means[limit]
            if not limit.low <= mean.value <= limit.high:
                surely = mean.chance_within(limit.low, limit.high) < 0.025
                comparison += (
                    f" The start {'breaks' if surely else 'may break'} the limit on {limit.name}: "
                    f"{estimate(mean.value, mean.interval)[0]} against "
                    f"{limit.low if mean.value < limit.low else limit.high:g}."
                )
    runs = int(history.at_target.objective.count[row])
    return replace(summary, baseline=Baseline(x, fun, interval, outputs, runs, comparison))


def compared(answer: SampleMean, start: SampleMean) -> str:
    """Says, for one, "11% below the start (95% interval 6% to 15%)". It takes the output's units
    where a percentage would mislead: near 0, and across it."""
    if answer.value == start.value:
        return "The same as the start."
    side, word = (1, "above") if answer.value > start.value else (-1, "below")
    change, relative = abs(answer.value - start.value), _ratio_interval(answer, start)
    if relative and change <= MOST_RATIO * abs(start.value):
        low, high = sorted(side * math.copysign(1, start.value) * (end - 1) for end in relative)
        shown = [percent(share) for share in (change / abs(start.value), low, high)]
    else:
        (a_down, a_up), (s_down, s_up) = _halves(answer)[::side], _halves(start)[::side]
        low, high = change - math.hypot(a_down, s_up), change + math.hypot(a_up, s_down)
        shown = estimate(change, (low, high))
    text = f"{shown[0]} {word} the start"
    if low < high:
        text += f" (95% interval {shown[1]} to {shown[2]})"
    return text + (", which may be noise." if low <= 0 else ".")


def against_point(answer: Answer, point: int, start: Mapping[Response, SampleMean]) -> str:
    assert answer.fun is not None and answer.interval is not None
    if point == answer.point:
        return f"The start itself is {_UNBEATEN}"
    return compared(SampleMean(answer.fun, answer.interval), next(iter(start.values())))


def against_front(answer: Answer, point: int, start: Mapping[Response, SampleMean]) -> str:
    if point == answer.point:
        return f"The start itself is {'the compromise.' if answer.front[1:] else _UNBEATEN}"
    objectives = [response for response in start if isinstance(response, Optimized)]
    gaps = np.array(
        [[o.sign * (m.outputs[o.name] - start[o].value) for o in objectives] for m in answer.front]
    )
    better = int(((gaps <= 0).all(axis=1) & (gaps < 0).any(axis=1)).sum())
    text = f"The start is dominated by {better:,} of the front's {counted(len(gaps), 'point')}."
    if any(member.point == point for member in answer.front):
        text = "The start is on the front."
    for own in objectives:
        change = compared(
            SampleMean(answer.outputs[own.name], answer.intervals[own.name]), start[own]
        )
        text += f" The compromise's {own.name} is {change[0].lower()}{change[1:]}"
    return text


def _halves(mean: SampleMean) -> tuple[float, float]:
    return mean.value - mean.interval[0], mean.interval[1] - mean.value


def _ratio_interval(answer: SampleMean, start: SampleMean) -> tuple[float, float] | None:
    """Fieller's interval, with the variance at each end recovered from the two given intervals
    (MOVER), so that they may be lopsided. None unless both are on one side of 0."""
    if not start.value:
        return None
    ratio = answer.value / start.value
    (a_low, a_high), (s_low, s_high) = (
        sorted(end / start.value for end in mean.interval) for mean in (answer, start)
    )
    if not (s_low > 0 and 0 <= ratio <= MOST_RATIO + 1 and math.isfinite(a_high - a_low + s_high)):
        return None

    def root(a_half: float, s_half: float, sign: int) -> float:
        """Solves (ratio - r)^2 = a_half^2 + (r s_half)^2, in a form that holds for any `s_half`."""
        spread = math.sqrt(max((ratio * s_half) ** 2 + a_half**2 * (1 - s_half**2), 0))
        if sign > 0 or s_half < 0.9:
            return (ratio + sign * spread) / (1 - s_half**2)
        return (ratio**2 - a_half**2) / (ratio + spread or 1)

    return root(ratio - a_low, s_high - 1, -1), root(a_high - ratio, 1 - s_low, 1)


def _mean(models: ModelSet, row: int, response: Response) -> SampleMean:
    seen = models.history.at_target
    own = seen.runs_at(seen.points[row])
    return mean_of(own, row, response, models, _noise_sd(models, row, response))


def _noise_sd(models: ModelSet, row: int, response: Response) -> float | None:
    seen, X = models.history.at_target, models.history.at_target.X
    if not own_runs.needs_model(models, response):
        error, freedom = own_runs.errors(models, response, np.array([row]))
        if not freedom:
            return None
        doubt = max(stdtrit(freedom, 0.975) / stdtrit(BORROWED, 0.975), 1)  # after just one repeat
        return float(error[0] * np.sqrt(seen.of[response].count[row]) * doubt)
    if len(models.whole.rows[models.target]) < 5:
        return None
    model = models.chain(models.whole, response)[models.target]
    nearest = models.space.distances(model.posterior.X, X[[row]]).argmin()
    return float(model.scale * np.sqrt(model.noise(X[[row]]))[0] / model.slopes[nearest])


def _why_no_value(history: History, summary: Summary) -> Iterator[str]:
    place = history.point_of(history.problem.start[0]), history.problem.target
    ids = [trial.id for trial in history.trials if (trial.point, trial.fidelity) == place]
    ends = [history.outcomes[i] for i in ids if i in history.outcomes]
    if ends and history.baseline_row is None:
        yield "The start has no place among today's choices, so there is no baseline."
    elif ends and len(ends) == len(ids):
        cause = cause_of(ends[-1].error) or ends[-1].status
        yield f"The start failed, so there is no baseline: {cause}"
    elif summary.stop_reason:
        yield "The start has not been run, so there is no baseline. Raise the budget to run it."
