"""The top of the page: the answer, how sure it is, and why the study stopped."""

from dataclasses import dataclass

from distopt.analysis.evaluations import Evaluations
from distopt.inference.bounds import AT_END
from distopt.problem.definition import Limits
from distopt.problem.variables import Range, Variable
from distopt.report.parts import duration
from distopt.report.trials import MOST_OUTPUTS
from distopt.result import Result, noisy_limits
from distopt.store import live
from distopt.util.formatting import chance, counted, estimate, shown


@dataclass(frozen=True)
class Setting:
    name: str
    value: str
    remark: str = ""
    ends: tuple[str, str] | None = None  # of its range
    place: float = 0.0  # in the range, from 0 to 1


@dataclass(frozen=True)
class Answer:
    heading: str
    value: str | None
    certainty: str
    gain: str  # on the baseline
    ending: str
    facts: list[tuple[str, str]]
    settings: list[Setting]
    outputs: list[Setting]
    start: list[Setting]
    notes: tuple[str, ...]


def answer_of(result: Result, runs: Evaluations) -> Answer:
    problem, value, settings, notes = result.problem, None, [], result.notes
    if result.x is None or result.fun is None or result.interval is None:
        certainty, notes = notes[0], notes[1:]  # the first says why there is no answer
    else:
        value, low, high = estimate(result.fun, result.interval)
        count = int((runs.ok & runs.at_target & (runs.point == result.point)).sum())
        if result.interval[0] < result.interval[1]:
            certainty = f"95% interval {low} to {high}, with {counted(count, 'run')} at this point"
        elif result.noisy:
            certainty = f"The same in every run; {counted(count, 'run')} at this point"
        elif problem.noisy is False:
            certainty = "As evaluated, and taken to be free of noise"
        else:
            certainty = "As evaluated"
        settings = [_setting(n, value, problem.space.variables[n]) for n, value in result.x.items()]
    return Answer(
        f"{'Lowest' if problem.sign > 0 else 'Highest'} {result.objective}",
        value,
        certainty,
        result.baseline.comparison if result.baseline else "",
        _ending(result, runs),
        _facts(result, runs),
        settings,
        [
            _output(name, result)
            for index, name in enumerate(result.outputs)
            if name in problem.constraints or (name != result.objective and index <= MOST_OUTPUTS)
        ],
        _start(result),
        notes,
    )


def _ending(result: Result, runs: Evaluations) -> str:
    if result.stop_reason:
        return f"Stopped: {result.stop_reason}"
    if result.store and live.read(result.store) is not None:
        return "Still running"
    only_earlier = runs.point.size and runs.earlier.all()
    return "From earlier runs" if only_earlier else "Not finished"


def _facts(result: Result, runs: Evaluations) -> list[tuple[str, str]]:
    earlier, budget = int(runs.earlier.sum()), result.problem.budget
    own, several, span = len(runs.point) - earlier, len(result.levels) > 1, runs.timeline.span
    of_budget = "" if budget is None else f" of {budget:,g}"
    feasible = result.chance_feasible
    facts = {
        "Chance feasible": feasible is not None and noisy_limits(result) and chance(feasible),
        "Evaluations": (own or not earlier) and f"{own:,}{'' if several else of_budget}",
        "Cost": own and several and f"{result.cost:,.4g}{of_budget}",
        "Earlier runs": earlier and f"{earlier:,}",
        "Failed": not runs.ok.all() and f"{(~runs.ok).sum():,}",
        "Discarded": result.discarded and f"{result.discarded:,}",
        "Replicates": result.noisy and result.replicate_share and f"{result.replicate_share:.0%}",
        "Time": span and duration(span),
    }
    return [(name, str(text)) for name, text in facts.items() if text]


def _setting(name: str, value: float, variable: Variable) -> Setting:
    if variable.size == 1:
        return Setting(name, shown(value), "fixed")
    if not isinstance(variable, Range):
        return Setting(name, shown(value), f"of {variable.size} choices")
    place = variable.encode(value) or 0.0
    remark = "at an end of its range" if min(place, 1 - place) < AT_END else ""
    return Setting(name, shown(value), remark, (shown(variable.low), shown(variable.high)), place)


def _output(name: str, result: Result) -> Setting:
    mean, limits = result.outputs[name], _limits(result.problem.constraints.get(name, (None, None)))
    if name not in noisy_limits(result):
        return Setting(name, shown(mean, 5), limits)
    value, low, high = estimate(mean, result.intervals[name])
    return Setting(name, value, f"{limits}; 95% interval {low} to {high}")


def _start(result: Result) -> list[Setting]:
    """What it gave, and where it differs from the answer."""
    if (start := result.baseline) is None or start.x == result.x:
        return []
    value, low, high = estimate(start.fun, start.interval)
    remark = f"95% interval {low} to {high}" * bool(start.interval[0] < start.interval[1])
    mean = f"mean of {counted(start.runs, 'run')}" if result.noisy else ""
    limited = (name for name in result.problem.constraints if name != result.objective)
    answer = result.x or {}
    return [
        *(Setting(k, shown(v)) for k, v in start.x.items() if k not in answer or v != answer[k]),
        Setting(result.objective, value, remark),
        *(Setting(name, shown(start.outputs[name], 5), mean) for name in limited),
    ]


def _limits(limits: Limits) -> str:
    ends = zip(("at least", "at most"), limits, strict=True)
    return ", ".join(f"{words} {end:g}" for words, end in ends if end is not None)
