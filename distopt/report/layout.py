"""Which sections the report on each kind of objective has."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial, singledispatch

from distopt.analysis.evaluations import Evaluations
from distopt.problem.objectives import Fit, Objective, TradeOff
from distopt.report import answer
from distopt.report.contenders import contenders
from distopt.report.explanation import diagnostics, effects
from distopt.report.failures import failures
from distopt.report.fidelities import fidelities
from distopt.report.fit import correlations, fit
from distopt.report.front import front
from distopt.report.limits import limits
from distopt.report.parts import Section
from distopt.report.progress import growth, progress
from distopt.report.slices import slices
from distopt.report.workers import workers
from distopt.result import Result

MakeSection = Callable[[Result, Evaluations], Section | None]


@dataclass(frozen=True)
class Layout:
    answer: Callable[[Result, Evaluations], answer.Answer]
    sections: tuple[MakeSection, ...]
    opening: MakeSection = lambda result, runs: None  # it stands at the top, with the answer


@singledispatch
def layout_of(objective: Objective) -> Layout:
    study = progress, workers, contenders, limits, fidelities
    return Layout(answer.of_point, (*study, slices, effects, diagnostics, failures))


@layout_of.register
def _(objective: TradeOff) -> Layout:
    sections = growth, workers, fidelities, effects, diagnostics, failures
    return Layout(answer.of_front, sections, front)


@layout_of.register
def _(objective: Fit) -> Layout:
    """Its search models the residuals and not their sum, and its intervals say what matters."""
    sections = correlations, progress, workers, contenders, limits, fidelities, failures
    return Layout(answer.of_fit, sections, partial(fit, objective.measurements))
