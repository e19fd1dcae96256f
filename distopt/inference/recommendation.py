"""From a history to its recommendation. No method takes part, so a store gives the same one."""

from collections.abc import Hashable, Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pyarrow as pa

from distopt.inference import screening
from distopt.inference.baseline import with_baseline
from distopt.inference.confirmation import confirmed
from distopt.inference.contenders import compare, contenders, remarks
from distopt.inference.front import Front, compromise
from distopt.inference.model_set import ModelSet
from distopt.inference.notes import on_bounds, on_common_seeds, on_noise, why_none
from distopt.inference.parameters import curves_at, with_parameters
from distopt.result import Result, Summary
from distopt.result.front import RECENT_RUNS, Member
from distopt.result.levels import Level
from distopt.state import cached
from distopt.trials.confirming import before_confirming, confirming_trials
from distopt.trials.elements import tightest
from distopt.trials.history import History
from distopt.trials.table import history_table, with_front
from distopt.trials.timeline import Timeline
from distopt.trials.trial import Kind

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
        notes = [*on_noise(history, trials[0].point, history.noisy(models.target)), *notes]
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
            fun, interval = outputs[problem.objective.name], intervals[problem.objective.name]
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
        intervals = {problem.objective.name: interval} | intervals

    checked = problem.noisy is not None or bool((seen.objective.count > 1).any())
    own = [why_none(models)] if point is None else on_noise(history, point, noisy)
    if ranking:
        own += remarks(list(ranking.values()), problem.sign)
        own += on_common_seeds(models, winner) if stop_reason else ()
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
        objective=problem.objective.name,
        intervals=intervals,
        chance_feasible=chance_feasible,
        front=members,
        objectives=problem.objectives,
        front_growth=growth,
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
            name,
            len(rows),
            failed,
            cost,
            busy,
            agreements.get(models.objective.name),
            dropped,
            agreements=agreements,
            set_aside=tuple(dict.fromkeys(r.name for r, own in verdicts.items() if own.dropped)),
            same_mean=tuple(dict.fromkeys(r.name for r, own in verdicts.items() if own.same_mean)),
        )
