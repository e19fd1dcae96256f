"""From a history to its answer. No method takes part, so a stored study gives the same one."""

import statistics
from collections import defaultdict
from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np

from distopt.arrays import Array
from distopt.history import EARLIER, History
from distopt.inference.beliefs import Beliefs
from distopt.inference.estimate import contenders
from distopt.inference.guard import Verdict
from distopt.outcome import Outcome
from distopt.result import Level, Result, Summary
from distopt.state import is_noisy
from distopt.table import history_table

PAUSE = 60.0  # seconds with nothing running, after which a study counts as stopped and resumed


def result_of(history: History, stop_reason: str | None, notes: Sequence[str] = ()) -> Result:
    summary = summary_of(history, stop_reason, notes)
    return Result(**vars(summary), table=history_table(history), problem=history.problem)


def summary_of(
    history: History,
    stop_reason: str | None,
    notes: Sequence[str] = (),
    cache: dict[Hashable, Any] | None = None,
) -> Summary:
    """With a `cache` that is passed again and again, the models start from their last fit."""
    problem, tally = history.problem, history.tallies[history.problem.target]
    beliefs = Beliefs(history, {} if cache is None else cache)
    noisy = is_noisy(history, problem.target)
    ranking = contenders(beliefs) if noisy else {}
    point = fun = interval = None
    if ranking:
        point, winner = next(iter(ranking.items()))
        fun, interval = winner.fun, winner.interval
    elif not noisy and (row := tally.best()) is not None:
        point, fun = int(tally.points[row]), problem.sign * float(tally.mean[row, 0])
        interval = (fun, fun)

    checked = problem.noisy is not None or bool((tally.count[:, 0] > 1).any())
    own = [_why_none(beliefs)] if point is None else _on_noise(history, point, noisy)
    runs = _runs_by_level(history)
    at_target = len(runs[problem.target])
    new_points = int((tally.allocated > tally.pending)[tally.earlier :].sum())
    return Summary(
        x=None if point is None else dict(history.points[point]),
        point=point,
        fun=fun,
        interval=interval,
        outputs={} if point is None else _outputs_at(history, point),
        cost=float(history.charged()),
        stop_reason=stop_reason,
        noisy=noisy if checked else None,
        contenders=tuple(ranking.values()),
        replicate_share=1 - new_points / at_target if at_target else 0.0,
        levels=tuple(_level(beliefs, name, runs) for name in problem.fidelities),
        notes=(*own, *notes),
        objective=problem.objective,
    )


def _why_none(beliefs: Beliefs) -> str:
    problem, evidence = beliefs.problem, beliefs.evidence[beliefs.target]
    if not len(evidence.ranked):
        where = f" of {problem.target!r}" if len(problem.fidelities) > 1 else ""
        return f"No evaluation{where} inside the space has given a value."
    nearest, tally = evidence.ranked[0], evidence.tally
    misses = [
        f"{name} = {mean:.6g} (limit {low if mean < low else high:g})"
        for name, mean, (low, high) in zip(
            problem.outputs, tally.mean[nearest], problem.limits, strict=True
        )
        if not low <= mean <= high
    ]
    nearest_had = f" The nearest had {', '.join(misses)}." if misses else ""
    return f"No feasible point: none is known to meet every constraint.{nearest_had}"


def _on_noise(history: History, point: int, noisy: bool) -> list[str]:
    tally = history.tallies[history.problem.target]
    if history.problem.noisy is not None:
        return []
    if noisy:
        return ["The simulator is noisy: repeats of a point gave different values."]
    if tally.count[tally.rows[point], 0] > 1:
        return ["No noise was found: repeats gave the same value, at the best point too."]
    if (tally.count[:, 0] > 1).any():
        return ["No noise was found in repeats, but the best point itself was run only once."]
    return ["No point was repeated, so the value is exact only if the simulator has no noise."]


def _outputs_at(history: History, point: int) -> dict[str, float]:
    values, target = defaultdict(list), history.problem.target
    for trial_id, outcome in history.outcomes.items():
        trial = history.trials[trial_id]
        if trial.point == point and trial.fidelity == target and outcome.status == "ok":
            for name, value in outcome.outputs.items():
                if isinstance(value, float):
                    values[name].append(value)
    return {name: statistics.mean(found) for name, found in values.items()}


def _runs_by_level(history: History) -> dict[str, list[Outcome]]:
    runs: dict[str, list[Outcome]] = {name: [] for name in history.problem.fidelities}
    for trial_id, outcome in history.outcomes.items():
        if (trial := history.trials[trial_id]).reason != EARLIER:
            runs[trial.fidelity].append(outcome)
    return runs


def _level(beliefs: Beliefs, name: str, runs: dict[str, list[Outcome]]) -> Level:
    own, verdict = runs[name], beliefs.verdicts.get(name, Verdict())
    available = _most_at_once(own) * _duration([r for o in runs.values() for r in o])
    busy = min(sum(run.seconds or 0 for run in own) / available, 1.0) if available else None
    failed, cost = sum(run.status != "ok" for run in own), float(beliefs.history.charged(name))
    return Level(name, len(own), failed, cost, busy, verdict.agreement, verdict.dropped)


def _spans(runs: list[Outcome]) -> Array:
    spans = [(r.started, r.finished) for r in runs if r.started is not None and r.finished]
    return np.array(sorted(spans), dtype=float).reshape(-1, 2).T


def _most_at_once(runs: list[Outcome]) -> int:
    """Stands for the size of the pool, whose workers may have been replaced along the way."""
    starts, ends = _spans(runs)
    running = np.arange(1, len(starts) + 1) - np.searchsorted(np.sort(ends), starts, side="right")
    return int(running.max(initial=0))


def _duration(runs: list[Outcome]) -> float:
    """From the first start to the last finish, without the pauses."""
    starts, ends = _spans(runs)
    if not len(starts):
        return 0.0
    gaps = starts[1:] - np.maximum.accumulate(ends)[:-1]
    return float(ends.max() - starts[0] - gaps[gaps > PAUSE].sum())
