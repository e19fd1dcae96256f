"""The answer as its confirming runs show it. It was fixed before them, so they need no model."""

import math
from collections.abc import Iterator
from dataclasses import fields, replace

from distopt.inference.model_set import ModelSet
from distopt.inference.own_runs import tolerant
from distopt.inference.sample_mean import SampleMean, mean_of
from distopt.problem.responses import Constraint
from distopt.result import Contender, Summary
from distopt.result.answer import Answer, at_member
from distopt.result.front import Member
from distopt.trials.confirming import confirming_trials
from distopt.trials.elements import tightest
from distopt.trials.moments import means_of
from distopt.trials.trial import Kind
from distopt.util.formatting import cause_of, counted, estimate

FEWEST_RUNS = 2  # for an interval of their own
SURE = 0.975  # as sure as one end of a 95% interval
SAFE = 0.9  # a chance of being feasible


def confirmed(whole: Summary, search: Summary, models: ModelSet) -> Summary:
    """`whole` is of all runs, and `search` of those before the confirming ones. The notes of the
    result are only those on the confirming runs."""
    history = models.history
    trials = [trial for trial in confirming_trials(history) if trial.kind is Kind.CONFIRM]
    point, seen = trials[0].point, history.at_target
    ends = [history.outcomes[trial.id] for trial in trials if trial.id in history.outcomes]
    runs, failed = ([end for end in ends if (end.status == "ok") is ok] for ok in (True, False))
    notes, same = [], search.point == point  # it is not, if the limits have changed since
    if failed:
        cause = cause_of(failed[0].error) or failed[0].status
        notes.append(f"{len(failed)} of {len(ends)} confirming runs failed. The first: {cause}")
    if len(runs) < FEWEST_RUNS:
        if whole.stop_reason:
            notes.append("The answer is not confirmed: that takes at least two good runs.")
        answer = search if same else whole
        kept = {own.name: getattr(answer, own.name) for own in fields(Answer)}
        return replace(replace(whole, **kept), notes=(*(() if same else whole.notes), *notes))

    means = {r: mean_of(runs, seen.rows[point], r, models) for r in models.responses}
    limits = tightest({limit: means[limit].interval for limit in models.constraints})
    worst = {limit.name: means[limit].value for limit in limits if limit.name in seen.arrays}
    shown = tightest({response: mean.interval for response, mean in means.items()})
    fresh, x = means[models.objective], dict(history.points[point])
    doubts = list(_against_search(fresh, search, models.objective.sign)) if same else []
    doubts += (
        text for limit in limits for text in _against_limit(means[limit], tolerant(models, limit))
    )
    said = f"The values at the answer rest on {counted(len(runs), 'confirming run')} alone"
    said += "." if doubts or not same else ", which bear the search out."
    # Of being the best, given that it is feasible.
    chance = next((c.chance / (c.chance_feasible or 1) for c in whole.contenders if c.x == x), 0.0)
    count = int(seen.objective.count[seen.rows[point]])
    others = [contender for contender in whole.contenders if contender.x != x]
    feasible = math.prod(
        means[c].chance_within(*tolerant(models, c).limits.tolist()) for c in models.constraints
    )
    own = Contender(
        x, fresh.value, fresh.interval, count, chance * feasible, chance_feasible=feasible
    )
    ranking = (own, *others[:4])
    safe = [(rank, c) for rank, c in enumerate(ranking[1:], 2) if c.chance_feasible >= SAFE]
    for rank, other in safe[:1] if feasible < SAFE else ():
        value = estimate(other.fun, other.interval)[0]
        doubts.append(f"Contender {rank}, with {whole.objective} = {value}, is the safer choice.")
    outputs = means_of(runs, history.problem.responses) | worst
    intervals = {response.name: means[response].interval for response in shown}
    member = Member(x, outputs, intervals, point=point, runs=count, chance_feasible=float(feasible))
    whole = at_member(whole, member, fresh.value, fresh.interval)
    return replace(whole, contenders=ranking if whole.noisy else (), notes=(*doubts, said, *notes))


def _against_search(fresh: SampleMean, search: Summary, sign: float) -> Iterator[str]:
    """Whether the two differ by more than the error of their difference."""
    if search.fun is None or search.interval is None:
        return
    gap = fresh.value - search.fun
    room = math.hypot(fresh.interval[gap < 0] - fresh.value, search.interval[gap > 0] - search.fun)
    if abs(gap) > room and not math.isclose(fresh.value, search.fun):
        word = "worse" if sign * gap > 0 else "better"
        yield (
            f"The confirming runs contradict the search: {search.objective} is "
            f"{estimate(fresh.value, fresh.interval)[0]}, {word} "
            f"than the {estimate(search.fun, search.interval)[0]} that it expected."
        )


def _against_limit(mean: SampleMean, limit: Constraint) -> Iterator[str]:
    if (chance := mean.chance_within(limit.low, limit.high)) >= SURE:
        return
    value, low, high = estimate(mean.value, mean.interval)
    nearest = min((limit.low, limit.high), key=lambda end: abs(end - mean.value))
    found = f"{value}{f' (95% interval {low} to {high})' * (low != high)} against {nearest:g}"
    if chance <= 1 - SURE:
        yield f"The answer breaks the limit on {limit.name} in the confirming runs: {found}."
    else:
        yield (
            f"The limit on {limit.name} is in doubt. The confirming runs give {found}: it "
            f"holds with a chance of {chance:.0%}."
        )
