"""The top of the page: the answer, how sure it is, and why the study stopped."""

from dataclasses import dataclass, replace

from distopt.analysis.evaluations import Evaluations
from distopt.analysis.outputs import is_noisy
from distopt.report.parts import duration, listed
from distopt.report.rows import Row, output_row, shown_outputs, variable_row
from distopt.report.trials import MOST_OUTPUTS
from distopt.result import Result
from distopt.result.fit import strong_correlations
from distopt.result.front import RECENT_RUNS
from distopt.store import live
from distopt.util.formatting import chance, counted, estimate, shown


@dataclass(frozen=True)
class Answer:
    heading: str
    value: str | None
    certainty: str
    gain: str  # on the baseline
    ending: str
    facts: list[tuple[str, str]]
    variables: list[Row]  # these two are empty for a front, whose designs are picked
    outputs: list[Row]
    start: list[Row]
    notes: tuple[str, ...]


def answer_of(result: Result, runs: Evaluations) -> Answer:
    problem, value, variables, outputs, notes = result.problem, None, [], [], result.notes
    if result.x is None or result.fun is None or result.interval is None:
        certainty, notes = notes[0], notes[1:]  # the first says why there is no answer
    elif problem.further:
        value, certainty = counted(len(result.front), "design"), _of_front(result)
    else:
        value, certainty = estimate(result.fun, result.interval)[0], _of_value(result)
        space, names = problem.space.variables, shown_outputs(result, MOST_OUTPUTS)
        variables = [variable_row(n, result.x, space[n], result.x_intervals) for n in result.x]
        elsewhere = {result.objective, *result.curves}
        names = [name for name in names if name not in elsewhere or name in problem.constraints]
        member = replace(result.front[0], outputs={**result.outputs, result.objective: result.fun})
        outputs = [output_row(name, member, problem) for name in names]
    if pairs := strong_correlations(result.x_correlations):
        notes = (f"Strongly correlated: {pairs}.", *notes)
    gain = result.baseline.comparison if result.baseline else ""
    head = _heading(result), value, certainty, gain, _ending(result, runs), _facts(result, runs)
    return Answer(*head, variables, outputs, _start(result), notes)


def _heading(result: Result) -> str:
    problem = result.problem
    if problem.further:
        return f"The trade-off between {listed(list(problem.objectives))}"
    if problem.least_squares:
        return "Lowest sum of squares"
    return f"{'Lowest' if problem.sign > 0 else 'Highest'} {result.objective}"


def _of_value(result: Result) -> str:
    assert result.fun is not None and result.interval is not None
    _, low, high = estimate(result.fun, result.interval)
    runs = counted(result.front[0].runs, "run")
    if result.interval[0] < result.interval[1]:
        return f"95% interval {low} to {high}, with {runs} at this point"
    if result.noisy:
        return f"The same in every run; {runs} at this point"
    return "As evaluated" + ", and taken to be free of noise" * (result.problem.noisy is False)


def _of_front(result: Result) -> str:
    points = "feasible point" if result.problem.constraints else "point"
    text = f"No other {points} that was run is better in every objective"
    if len(result.front) == 1:
        text = f"No other {points} that was run is better in any objective"
    return text + ", going by estimated means" * bool(result.noisy)


def _ending(result: Result, runs: Evaluations) -> str:
    if result.stop_reason:
        return f"Stopped: {result.stop_reason}"
    if result.store and (facts := live.read(result.store)) is not None:
        return "Not responding" if facts.get("state") == live.NOT_RESPONDING else "Still running"
    only_earlier = runs.point.size and runs.earlier.all()
    return "From earlier runs" if only_earlier else "Not finished"


def _facts(result: Result, runs: Evaluations) -> list[tuple[str, str]]:
    problem, earlier, growth = result.problem, int(runs.earlier.sum()), result.front_growth
    own, several, span = len(runs.point) - earlier, len(result.levels) > 1, runs.timeline.span
    of_budget = "" if problem.budget is None else f" of {problem.budget:,g}"
    uncertain = not problem.further and any(is_noisy(result, name) for name in problem.constraints)
    feasible = result.chance_feasible
    facts = {
        "Chance feasible": feasible is not None and uncertain and chance(feasible),
        "Evaluations": (own or not earlier) and f"{own:,}{'' if several else of_budget}",
        "Cost": own and several and f"{result.cost:,.6g}{of_budget}",
        f"Hypervolume from the last {RECENT_RUNS}": growth is not None
        and growth < 1
        and f"{growth:.1%}",
        "Earlier runs": earlier and f"{earlier:,}",
        "Failed": not runs.ok.all() and f"{(~runs.ok).sum():,}",
        "Discarded": result.discarded and f"{result.discarded:,}",
        "Replicates": result.noisy and result.replicate_share and f"{result.replicate_share:.0%}",
        "Time": span and duration(span),
    }
    return [(name, str(text)) for name, text in facts.items() if text]


def _start(result: Result) -> list[Row]:
    """What it gave, and where it differs from the answer. A front's plot shows it instead."""
    if (start := result.baseline) is None or start.x == result.x or result.problem.further:
        return []
    value, low, high = estimate(start.fun, start.interval)
    remark = f"95% interval {low} to {high}" * bool(start.interval[0] < start.interval[1])
    mean = f"mean of {counted(start.runs, 'run')}" if result.noisy else ""
    limited = (name for name in result.problem.constraints if name != result.objective)
    answer = result.x or {}
    return [
        *(Row(k, shown(v)) for k, v in start.x.items() if k not in answer or v != answer[k]),
        Row(result.objective, value, remark),
        *(Row(name, shown(start.outputs[name], 5), mean) for name in limited),
    ]
