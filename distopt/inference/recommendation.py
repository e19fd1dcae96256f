"""From a history to its recommendation. No method takes part, so a store gives the same one."""

from collections.abc import Hashable, Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pyarrow as pa

from distopt.inference import screening
from distopt.inference.baseline import with_baseline
from distopt.inference.bounds import on_bounds
from distopt.inference.confirmation import confirmed
from distopt.inference.contenders import compare, contenders, remarks
from distopt.inference.front import Front, compromise
from distopt.inference.model_set import ModelSet
from distopt.inference.parameters import curves_at, with_parameters
from distopt.inference.sample_mean import understated
from distopt.result import Contender, Result, Summary
from distopt.result.front import RECENT_RUNS, Member
from distopt.result.levels import Level
from distopt.state import cached
from distopt.trials.confirming import before_confirming, confirming_trials
from distopt.trials.elements import tightest
from distopt.trials.history import History
from distopt.trials.standard_errors import pooled
from distopt.trials.table import history_table, with_front
from distopt.trials.timeline import Timeline
from distopt.trials.trial import Kind
from distopt.util.formatting import cause_of

REMOVED = "it was removed from the study"


def result_of(history: History, stop_reason: str | None, notes: Sequence[str] = ()) -> Result:
    summary = summary_of(history, stop_reason, notes)
    table, earlier = table_of(history, summary), tuple(t.id for t in history.by_kind[Kind.EARLIER])
    problem, curves = history.problem, curves_at(history, summary.point)
    return Result(
        **vars(summary), table=table, problem=problem, earlier_trials=earlier, curves=curves
    )


def table_of(history: History, summary: Summary | None = None) -> pa.Table:
    table, problem = history_table(history), history.problem
    if not problem.further:
        return table
    front = (summary or summary_of(history, None)).front
    return with_front(table, problem.target, {member.point for member in front})


def summary_of(
    history: History,
    stop_reason: str | None,
    notes: Sequence[str] = (),
    cache: dict[Hashable, Any] | None = None,
) -> Summary:
    """With a `cache` that is passed again and again, the models start from their last fit."""
    cache = {} if cache is None else cache
    models = ModelSet(history, cache)
    summary = _from_all_runs(models, stop_reason)
    if trials := confirming_trials(history):

        def searched() -> Summary:
            return _from_all_runs(ModelSet(before_confirming(history), {}), None)

        summary = confirmed(summary, cached(cache, ("search", trials[0].id), searched), models)
        notes = [*_on_noise(history, trials[0].point, history.noisy(models.target)), *notes]
    if not summary.front and summary.x is not None and summary.point is not None:
        seen, feasible = history.at_target, summary.chance_feasible or 0.0
        runs = int(seen.objective.count[seen.rows[summary.point]])
        found = summary.x, summary.outputs, summary.intervals
        only = Member(*found, point=summary.point, runs=runs, chance_feasible=feasible)
        summary = replace(summary, front=(only,))
    if summary.x is not None and (arrays := ", ".join(history.at_target.arrays)):
        notes = [f"Of an array with limits ({arrays}), the worst element is shown.", *notes]
    summary = with_parameters(summary, models)
    notes = [*notes, *on_bounds(history.problem.space, summary.x or {})]
    return with_baseline(
        replace(summary, notes=(*dict.fromkeys([*summary.notes, *notes]),)), models
    )


def _from_all_runs(models: ModelSet, stop_reason: str | None) -> Summary:
    history, problem, seen = models.history, models.problem, models.history.at_target
    noisy = history.noisy(problem.target)
    single = not problem.further
    ranking = contenders(models, found := compare(models)) if noisy and single else {}
    point = fun = interval = chance_feasible = growth = None
    members: tuple[Member, ...] = ()
    outputs: dict[str, float] = {}
    intervals: dict[str, tuple[float, float]] = {}
    if not single:
        front = Front.of(models)
        members, growth = tuple(front.members(history)), front.growth(history, RECENT_RUNS)
        if chosen := compromise(members, problem):
            point, chance_feasible = chosen.point, chosen.chance_feasible
            outputs, intervals = dict(chosen.outputs), dict(chosen.intervals)
            fun, interval = outputs[problem.objective], intervals[problem.objective]
    elif ranking:
        point, winner = next(iter(ranking.items()))
        fun, interval, chance_feasible = winner.fun, winner.interval, winner.chance_feasible
        outputs = seen.means_at(point)
        ends = {c: found.means[c].intervals[found.answer].tolist() for c in models.constraints}
        for limit in tightest(ends):
            intervals[limit.name] = tuple(ends[limit])
            if limit.name in seen.arrays:
                outputs[limit.name] = float(seen.of[limit].mean[seen.rows[point]])
    elif not noisy and (row := seen.best()) is not None:
        point, fun = int(seen.points[row]), models.objective.reported(seen.objective.mean[row])
        interval, chance_feasible, outputs = (fun, fun), 1.0, seen.means_at(point)
        intervals = {c.name: (outputs[c.name], outputs[c.name]) for c in models.constraints}
    if interval is not None:
        intervals = {problem.objective: interval} | intervals

    checked = problem.noisy is not None or bool((seen.objective.count > 1).any())
    own = [_why_none(models)] if point is None else _on_noise(history, point, noisy)
    if ranking:
        own += remarks(list(ranking.values()), problem.sign)
        own += _on_common_seeds(models, winner) if stop_reason else ()
    return Summary(
        x=None if point is None else dict(history.points[point]),
        point=point,
        fun=fun,
        interval=interval,
        outputs=outputs,
        cost=history.spent(),
        stop_reason=stop_reason,
        noisy=noisy if checked else None,
        contenders=tuple(ranking.values()),
        replicate_share=history.replicate_share,
        levels=tuple(_levels(models)),
        discarded=len(history.discarded),
        notes=tuple(own),
        objective=problem.objective,
        intervals=intervals,
        chance_feasible=chance_feasible,
        front=members,
        objectives=problem.objectives,
        front_growth=growth,
    )


def _why_none(models: ModelSet) -> str:
    training, seen = models.at_target, models.history.at_target
    rows = np.append(training.ranked, np.flatnonzero(seen.eligible & (seen.cut_short > 0)))
    if not len(rows):
        return _why_no_value(models.history)
    nearest = seen.ranked(rows)[0]
    limits = models.problem.responses.constraints
    means = {c: seen.of[c].mean[nearest] for c in limits if seen.of[c].count[nearest]}
    misses = [
        _miss(c.name, float(mean), c.low if mean < c.low else c.high)
        for c, mean in means.items()
        if not c.low <= mean <= c.high
    ]
    nearest_had = f" The nearest had {', '.join(misses)}." if misses else ""
    return f"No feasible point: none is known to meet every constraint.{nearest_had}"


def _miss(name: str, value: float, limit: float) -> str:
    """With as many digits as it takes to tell the two apart."""
    digits = next((n for n in range(6, 17) if f"{value:.{n}g}" != f"{limit:.{n}g}"), 17)
    return f"{name} = {value:.{digits}g} (limit {limit:.{min(digits, 15)}g})"


def _why_no_value(history: History) -> str:
    problem = history.problem
    where = f" of {problem.target!r}" if len(problem.fidelities) > 1 else ""
    ends = [o for i, o in history.outcomes.items() if history.trials[i].fidelity == problem.target]
    if not ends:
        return f"No evaluation{where} has finished yet."
    if any(end.status == "ok" for end in ends):
        return f"Every evaluation{where} with a value is outside the ranges, or not allowed."
    return f"Every evaluation{where} failed. The first: {cause_of(ends[0].error) or ends[0].status}"


def _on_noise(history: History, point: int, noisy: bool) -> list[str]:
    seen = history.at_target
    if history.problem.noisy is not None:
        return list(_on_reported_errors(history))
    if noisy:
        return ["The simulator is noisy: repeats of a point gave different values."]
    if seen.objective.count[seen.rows[point]] > 1:
        return ["No noise was found: repeats gave the same value, at the best point too."]
    if (seen.objective.count > 1).any():
        return ["No noise was found in repeats, but the best point itself was run only once."]
    return ["No point was repeated, so the value is exact only if the simulator has no noise."]


def _on_common_seeds(models: ModelSet, answer: Contender) -> Iterator[str]:
    """Runs with no seed in common show only that noise was in the way, not what they share."""
    problem, seen = models.problem, models.history.at_target
    own = seen.runs - int(seen.allocated[seen.is_earlier].sum())
    if not (problem.common_seeds or problem.standard_errors) and answer.chance < 0.8 and own >= 20:
        yield (
            "Noise leaves it open which point is best. If the simulator draws its random numbers "
            "from its seed, common_seeds=True may tell them apart in fewer runs."
        )


def _on_reported_errors(history: History) -> Iterator[str]:
    for response, moments in history.at_target.of.items():
        repeated = [set(runs) for runs in moments.reported.values() if len(runs) > 1]
        chi_square = sum(pooled(sorted(runs)).chi_square for runs in repeated)
        if understated(chi_square, repeats := sum(len(runs) - 1 for runs in repeated)):
            yield (
                f"Repeats of {response.name} scatter {(chi_square / repeats) ** 0.5:.1f} times as "
                f"much as {response.error_name} says, so the intervals may be too narrow. "
                "Without standard_errors, the noise is learned from the runs."
            )


def _levels(models: ModelSet) -> Iterator[Level]:
    history = models.history
    own = {
        i: run for i, run in history.outcomes.items() if history.trials[i].kind is not Kind.EARLIER
    }
    runs, fidelities = list(own.values()), [history.trials[i].fidelity for i in own]
    timeline = Timeline(
        np.array([run.started for run in runs], dtype=float),
        np.array([run.finished for run in runs], dtype=float),
        [run.worker for run in runs],
        [run.status for run in runs],
    )
    one_pool = timeline.one_pool(fidelities)
    for name in history.levels:
        rows = np.flatnonzero([fidelity == name for fidelity in fidelities])
        verdicts = models.verdicts.get(name, {})
        dropped = REMOVED if name in history.removed else screening.dropped(verdicts)
        agreements = {r.name: v.agreement for r, v in verdicts.items() if v.agreement is not None}
        failed = sum(runs[row].status != "ok" for row in rows.tolist())
        cost, busy = history.spent(name), timeline.busy(rows, one_pool)
        yield Level(
            *(name, len(rows), failed, cost, busy, agreements.get(models.objective.name), dropped),
            agreements=agreements,
            set_aside=(*{r.name: 0 for r, verdict in verdicts.items() if verdict.dropped},),
            same_mean=(*{r.name: 0 for r, verdict in verdicts.items() if verdict.same_mean},),
        )
