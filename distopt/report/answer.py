"""The top of the page: the answer, how sure it is, and why the study stopped."""

from dataclasses import dataclass, field, replace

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
    certainty: str  # or why there is no answer
    gain: str  # on the baseline
    ending: str
    facts: list[tuple[str, str]]
    notes: tuple[str, ...]
    value: str | None = None
    variables: list[Row] = field(default_factory=list)
    outputs: list[Row] = field(default_factory=list)
    start: list[Row] = field(default_factory=list)


def of_point(result: Result, runs: Evaluations) -> Answer:
    problem, best = result.problem, "Lowest" if result.problem.sign > 0 else "Highest"
    page = _without_answer(result, runs, f"{best} {result.objective}")
    page = replace(page, start=_start(result))
    if result.x is None or result.fun is None or result.interval is None:
        return page
    space, elsewhere = problem.space.variables, {result.objective, *result.curves}
    names = shown_outputs(result, MOST_OUTPUTS)
    names = [name for name in names if name not in elsewhere or name in problem.constraints]
    member = replace(result.front[0], outputs={**result.outputs, result.objective: result.fun})
    uncertain = any(is_noisy(result, name) for name in problem.constraints)
    return replace(
        page,
        value=estimate(result.fun, result.interval)[0],
        certainty=_of_value(result),
        facts=[("Chance feasible", chance(member.chance_feasible))] * uncertain + page.facts,
        variables=[variable_row(n, result.x, space[n], result.x_intervals) for n in result.x],
        outputs=[output_row(name, member, problem) for name in names],
    )


def of_fit(result: Result, runs: Evaluations) -> Answer:
    page, pairs = of_point(result, runs), strong_correlations(result.x_correlations)
    notes = (f"Strongly correlated: {pairs}.",) * bool(pairs) + page.notes
    return replace(page, heading="Lowest sum of squares", notes=notes)


def of_front(result: Result, runs: Evaluations) -> Answer:
    """Its designs are picked in a section of their own, whose plot also shows the start."""
    page = _without_answer(result, runs, f"The trade-off between {listed(list(result.objectives))}")
    if not result.front:
        return page
    return replace(page, value=counted(len(result.front), "design"), certainty=_of_front(result))


def _without_answer(result: Result, runs: Evaluations, heading: str) -> Answer:
    why, *notes = ("", *result.notes) if result.front else result.notes
    gain = result.baseline.comparison if result.baseline else ""
    return Answer(heading, why, gain, _ending(result, runs), _facts(result, runs), tuple(notes))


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
    facts = {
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
    """Says what it gave, and where it differs from the answer."""
    if (start := result.baseline) is None or start.x == result.x:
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
