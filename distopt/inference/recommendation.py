"""From a history to its recommendation. No method takes part, so a store gives the same one."""

from collections.abc import Hashable, Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pyarrow as pa

from distopt.inference import screening
from distopt.inference.baseline import with_baseline
from distopt.inference.confirmation import confirmed
from distopt.inference.model_set import ModelSet
from distopt.inference.notes import on_bounds, on_common_seeds, on_noise, why_none
from distopt.inference.pickers import picker_of
from distopt.result import Result, Summary
from distopt.result.answer import Answer
from distopt.result.levels import Level
from distopt.state import cached
from distopt.trials.confirming import before_confirming, confirming_trials
from distopt.trials.history import History
from distopt.trials.table import history_table
from distopt.trials.timeline import Timeline
from distopt.trials.trial import Kind

REMOVED = "it was removed from the study"


def result_of(history: History, stop_reason: str | None, notes: Sequence[str] = ()) -> Result:
    summary = summary_of(history, stop_reason, notes)
    table, earlier = table_of(history, summary), tuple(t.id for t in history.by_kind[Kind.EARLIER])
    problem = history.problem
    curves = picker_of(problem.objective).curves(history, summary.point)
    return Result(
        **vars(summary), table=table, problem=problem, earlier_trials=earlier, curves=curves
    )


def table_of(history: History, summary: Summary | None = None) -> pa.Table:
    table, picker = history_table(history), picker_of(history.problem.objective)
    target = history.problem.target
    return picker.marked(table, target, lambda: (summary or summary_of(history, None)).front)


def summary_of(
    history: History,
    stop_reason: str | None,
    notes: Sequence[str] = (),
    cache: dict[Hashable, Any] | None = None,
) -> Summary:
    """With a `cache` that is passed again and again, the models start from their last fit."""
    cache = {} if cache is None else cache
    models, picker = ModelSet(history, cache), picker_of(history.problem.objective)
    summary = _from_all_runs(models, stop_reason)
    if trials := confirming_trials(history):

        def searched() -> Summary:
            return _from_all_runs(ModelSet(before_confirming(history), {}), None)

        summary = confirmed(summary, cached(cache, ("search", trials[0].id), searched), models)
        notes = [*on_noise(models, trials[0].point), *notes]
    if summary.x is not None and (arrays := ", ".join(history.at_target.arrays)):
        notes = [f"Of an array with limits ({arrays}), the worst element is shown.", *notes]
    summary = picker.completed(summary, models)
    notes = [*notes, *on_bounds(history.problem.space, summary.x or {})]
    summary = replace(summary, notes=(*dict.fromkeys([*summary.notes, *notes]),))
    return with_baseline(summary, models, picker.against_start)


def _from_all_runs(models: ModelSet, stop_reason: str | None) -> Summary:
    history, problem, seen = models.history, models.problem, models.history.at_target
    picker, noisy = picker_of(problem.objective), history.noisy(problem.target)
    blank = Answer(objective=problem.objective.name, objectives=problem.objectives)
    answer = picker.pick(models, blank)
    notes = [why_none(models)] if answer.point is None else on_noise(models, answer.point)
    notes += answer.notes
    if answer.contenders and stop_reason and models.any_noisy(problem.target):
        notes += on_common_seeds(models, answer.contenders[0])
    checked = problem.noisy is not None or bool((seen.objective.count > 1).any())
    return Summary(
        **vars(replace(answer, notes=tuple(notes))),
        cost=history.spent(),
        stop_reason=stop_reason,
        noisy=noisy if checked else None,
        replicate_share=history.replicate_share,
        levels=tuple(_levels(models)),
        discarded=len(history.discarded),
        wording=picker.wording,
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
