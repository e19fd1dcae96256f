"""From a history to its answer. No method takes part, so a stored study gives the same one."""

import statistics
from collections import defaultdict
from collections.abc import Sequence

from distopt.history import EARLIER, History
from distopt.result import Contender, Level, Result, Summary
from distopt.state import is_noisy
from distopt.table import history_table


def result_of(history: History, stop_reason: str | None, notes: Sequence[str] = ()) -> Result:
    summary = summary_of(history, stop_reason, notes)
    return Result(**vars(summary), table=history_table(history), problem=history.problem)


def summary_of(history: History, stop_reason: str | None, notes: Sequence[str] = ()) -> Summary:
    problem, tally = history.problem, history.tallies[history.problem.target]
    row = tally.best()
    point = None if row is None else int(tally.points[row])
    fun = None if row is None else problem.sign * float(tally.mean[row, 0])
    contenders: tuple[Contender, ...] = ()
    return Summary(
        x=None if point is None else dict(history.points[point]),
        point=point,
        fun=fun,
        interval=None if fun is None else (fun, fun),
        outputs={} if point is None else _outputs_at(history, point),
        cost=float(history.charged()),
        stop_reason=stop_reason,
        noisy=is_noisy(history, problem.target),
        contenders=contenders,
        replicate_share=0.0,
        levels=tuple(_level(history, name) for name in problem.fidelities),
        notes=tuple(notes),
        objective=problem.objective,
    )


def _outputs_at(history: History, point: int) -> dict[str, float]:
    values = defaultdict(list)
    for trial_id, outcome in history.outcomes.items():
        trial = history.trials[trial_id]
        if (trial.point, trial.fidelity, outcome.status) == (point, history.problem.target, "ok"):
            for name, value in outcome.outputs.items():
                if isinstance(value, float):
                    values[name].append(value)
    return {name: statistics.mean(found) for name, found in values.items()}


def _level(history: History, name: str) -> Level:
    outcomes = [
        outcome
        for trial_id, outcome in history.outcomes.items()
        if (trial := history.trials[trial_id]).fidelity == name and trial.reason != EARLIER
    ]
    failed = sum(outcome.status != "ok" for outcome in outcomes)
    return Level(name, len(outcomes), failed, float(history.charged(name)), None, None, None)
