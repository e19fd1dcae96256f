"""A study that is run by hand: a study file, and a spreadsheet of its runs."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import pyarrow as pa

from distopt.engine_setup import earlier_runs, engine_for
from distopt.errors import unknown
from distopt.options import OptimizerOptions
from distopt.problem.definition import Problem
from distopt.problem.space import Params, Space
from distopt.problem.variables import Choice, Float, Range, Variable
from distopt.result import Result
from distopt.runs import Loaded, Run, load_runs
from distopt.runs.choices import choice_text
from distopt.state import Proposal
from distopt.studyfile import StudyFile
from distopt.trials.trial import Kind

RESOLUTION = 1e-5  # of a range: nobody sets a machine more finely, or wants to type more digits


class HandStudy:
    """The same two files always give the same suggestions."""

    def __init__(
        self, study: StudyFile, spreadsheet: Path | None, keep_old_runs: bool = False
    ) -> None:
        self.problem = problem = study.problem()
        arguments = {"seed": 0, **study.optimizer_arguments()}
        arguments.pop("budget", None)  # the user decides when to stop
        arguments.pop("confirm", None)
        initial = arguments.pop("initial", None)
        keep_old_runs |= arguments.get("keep_old_runs", False)
        self._sheet = Loaded(problem, "")
        if spreadsheet is not None:
            self._sheet = load_runs(spreadsheet, problem, planned=True, keep_old_runs=keep_old_runs)
        runs = self.runs = self._sheet.runs
        warnings = list(self._sheet.cautions())
        if initial and not (spreadsheet and initial.resolve() == spreadsheet.resolve()):
            earlier = earlier_runs(initial, problem, keep_old_runs)
            runs, warnings = [*earlier.runs, *runs], [*earlier.warnings(), *warnings]
        if problem.noisy is None:  # a run by hand is too dear to repeat just to find out
            arguments["noisy"] = _repeats_differ(runs, problem)
        self.engine = engine_for(OptimizerOptions(**arguments), [run.params for run in runs])
        for run in runs:
            trial = self.engine.add(Proposal(run.params, run.fidelity, Kind.EARLIER), run.seed)
            if run.outcome is not None:
                self.engine.tell(trial.id, run.outcome)
        for text in warnings:
            self.engine.warn(text)

    def result(self) -> Result:
        """For a report, which has no other place to say what was left out."""
        for text in self._sheet.warnings():
            self.engine.warn(text)
        return self.engine.result()

    def suggest(self, count: int, levels: Sequence[str] | None = None) -> pa.Table:
        """Up to `count` runs to make next at these levels, as the columns of a spreadsheet."""
        levels = levels or list(self.problem.fidelities)
        for name in levels:
            if name not in self.problem.fidelities:
                raise unknown("fidelity", name, self.problem.fidelities)
        found = list(self._next(count, levels))
        columns = {}
        for name, variable in self.problem.space.variables.items():
            columns[name] = [_cell(p[name], variable) if name in p else None for p, _ in found]
        if len(self.problem.fidelities) > 1:
            columns["fidelity"] = [fidelity for _, fidelity in found]
        return pa.table(columns)

    def remarks(self) -> Iterator[str]:
        """What was read, for the user to check."""
        if self.runs or self._sheet.left_out:
            yield self._sheet.summary()
        for name, variable in self.problem.space.variables.items():
            outside = [r for r in self.runs if name in r.params and r.params[name] not in variable]
            if outside and isinstance(variable, Range):
                more = f" (and in {len(outside) - 1} more)" * (len(outside) > 1)
                yield (
                    f"In row {outside[0].row}{more}, {name} = {outside[0].params[name]:g} is not "
                    f"among its values from {variable.low:g} to {variable.high:g}. "
                    "Such a run cannot be the answer."
                )

    def _next(self, count: int, levels: Sequence[str]) -> Iterator[tuple[Params, str]]:
        history, space = self.engine.history, self.problem.space
        shown: dict[int, Params] = dict(enumerate(history.points))
        taken = set(map(space.key, history.points))
        for _ in range(count):
            asked = (self.engine.ask([level]) for level in self._levels_by_turn(levels))
            if (trial := next(filter(None, asked), None)) is None:
                return
            if trial.kind is Kind.START:  # rounded, it would not be known for the start
                shown[trial.point] = trial.params
            if trial.point not in shown:  # a repeat has to keep every digit
                short = _shortened(trial.params, space)
                is_new = space.key(short) not in taken
                usable = is_new and short in space and history.problem.allows(short)
                shown[trial.point] = short if usable else trial.params
                taken.add(space.key(shown[trial.point]))
            yield shown[trial.point], trial.fidelity

    def _levels_by_turn(self, levels: Sequence[str]) -> list[str]:
        """With no budget to plan by, each fidelity gets an equal share of the cost."""
        runs = Counter(trial.fidelity for trial in self.engine.history.trials)
        costs = self.problem.fidelities
        return sorted(levels, key=lambda name: (runs[name] + 0.5) * (costs[name] or 1))


def _repeats_differ(runs: list[Run], problem: Problem) -> bool:
    seen = defaultdict(set)
    for run in runs:
        if run.outcome is not None and run.outcome.status == "ok":
            values = tuple(response.value(run.outcome.outputs) for response in problem.responses)
            seen[run.fidelity, problem.space.key(run.params)].add(values)
    return any(len(values) > 1 for values in seen.values())


def _cell(value: object, variable: Variable) -> object:
    return choice_text(value, variable) if isinstance(variable, Choice) else value


def _shortened(params: Params, space: Space) -> Params:
    """With few digits. Where that breaks a linear rule, one variable takes up the difference."""
    short = {name: _rounded(value, space.variables[name]) for name, value in params.items()}
    reals = [name for name in params if space.variables[name].size == math.inf]
    for rule in space.rules:
        own = [name for name in reals if name in rule.factors]
        if own and not rule(values := space.filled(short)):
            rooms = {
                n: min(abs(short[n] - end) for end in space.variables[n].extremes) for n in own
            }
            name = max(own, key=rooms.__getitem__)
            excess = math.fsum(f * values[n] for n, f in rule.factors.items()) - rule.bound
            short[name] = float(f"{short[name] - excess / rule.factors[name]:.12g}")
        if rule.equality:
            reals = [name for name in reals if name not in own]
    return short


def _rounded(value: Any, variable: Variable) -> Any:
    if not isinstance(variable, Float) or not isinstance(value, float) or variable.size < math.inf:
        return value
    span = variable.high - variable.low
    scale = min(value, span) if variable.log else span
    short = round(value, -math.floor(math.log10(scale) + math.log10(RESOLUTION))) + 0.0
    return short if short in variable else value
