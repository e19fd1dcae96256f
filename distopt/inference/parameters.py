"""What the data of a fit say about its parameters, as intervals and in words."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from distopt.inference.linearization import Linearization
from distopt.inference.model_set import ModelSet
from distopt.inference.residuals import residual_model
from distopt.problem.least_squares import LeastSquares
from distopt.problem.variables import Range
from distopt.result import Summary
from distopt.result.fit import Curve
from distopt.trials.history import History
from distopt.util.formatting import counted, shown

EXACT = 1e-12  # a share of the data's own sum of squares, below which a misfit is round-off
MOST_NAMED = 6


def with_parameters(summary: Summary, models: ModelSet, fit: LeastSquares) -> Summary:
    """Adds the intervals and correlations of a fit's parameters, and the notes on them."""
    problem, space, x = models.problem, models.space, summary.x
    if summary.point is None or x is None:
        return summary
    ranges = {n: v for n, v in space.columns.items() if isinstance(v, Range) and n in x}
    row, free = models.history.at_target.rows[summary.point], np.isin([*space.columns], [*ranges])
    found = None
    with suppress(ValueError):  # of linear algebra: hours of runs must not be lost to that
        if ranges and (model := residual_model(models, models.target, row)):
            found = Linearization(problem, fit, model, free).with_steps_held()
    if found is None:
        whole = {name: (variable.low, variable.high) for name, variable in ranges.items()}
        notes = [_too_few([*ranges])] if ranges else []
        return replace(summary, x_intervals=whole, notes=(*summary.notes, *notes))

    intervals = {}
    for name, *ends in zip(space.columns, *found.intervals, strict=True):
        if variable := ranges.get(name):
            low, high = (variable.decode(float(np.clip(end, 0, 1))) for end in ends)
            intervals[name] = min(low, x[name]), max(high, x[name])
    notes = list(_remarks(found))
    if found.converged:
        notes += _on_pattern(curves_at(models.history, summary.point, fit))
    return replace(
        summary,
        x_intervals=intervals,
        x_correlations=found.correlations,
        notes=(*summary.notes, *notes),
    )


def curves_at(history: History, point: int, fit: LeastSquares) -> dict[str, Curve]:
    """Gives the curve of each fitted output, by the mean of the point's runs."""
    runs, curves = [fit.curves(run.outputs) for run in history.at_target.runs_at(point)], {}
    for name in fit.outputs:
        mean = np.mean([np.ravel(run[name]) for run in runs], axis=0)
        curves[name] = Curve(fit.data[name].ravel(), mean, fit.sd[name].ravel() if fit.sd else None)
    return curves


def _remarks(found: Linearization) -> Iterator[str]:
    problem, names = found.problem, np.array([*found.problem.space.columns])
    if not found.has_scale:
        yield (
            f"With {counted(found.fit.size, 'measurement')} for "
            f"{counted(int(found.free.sum()), 'parameter')}, the data cannot show their own "
            "scatter, so each interval is the whole range. Give LeastSquares an sd."
        )
        return
    if undetermined := names[found.undetermined & ~found.unseen].tolist():
        which = "it" if len(undetermined) == 1 else "each"
        the = "The" if found.converged else "So far, the"
        yield (
            f"{the} data do not determine {_listed(undetermined)}: "
            f"{which} can change by half its range and fit about as well."
        ) + " Fix a parameter at a known value, or measure more." * found.converged
    if found.unseen.any():
        yield _too_few(names[found.unseen].tolist())
    if not found.converged:
        limited = bool(problem.constraints) or problem.allowed is not None
        yield (
            f"Other values may fit better: {'a limit or a rule holds the fit back, or ' * limited}"
            "the search has not converged and needs a larger budget. The intervals reach from "
            "the answer to those values."
        )
    elif found.fit.sd is not None and found.exceeds_sd:
        yield (
            f"The residuals are {shown(found.variance**0.5, 3)} times as large as sd says, so the "
            "intervals were widened by that factor. Either sd is too small, or the simulator "
            "cannot match the data."
        )


def _on_pattern(curves: dict[str, Curve]) -> Iterator[str]:
    """Intervals take the errors as independent. Neighbours that err alike say less than that."""
    for name, curve in curves.items():
        measured = ~np.isnan(curve.measured)
        scale = 1 if curve.sd is None else curve.sd[measured]
        errors, data = curve.residuals[measured] / scale, curve.measured[measured] / scale
        if (squares := errors @ errors) > EXACT * (data @ data) and squares > 0:
            alike = errors[1:] @ errors[:-1] / squares
            if alike > max(0.5, 3.5 / np.sqrt(len(errors))):
                yield (
                    f"Neighbouring residuals of {name} are alike (correlation {alike:.2f}), so the "
                    "intervals are too narrow. The simulator may miss a feature of the data, or "
                    "a better fit may lie elsewhere."
                )
                return


def _too_few(names: Sequence[str]) -> str:
    return (
        f"There are too few runs near the answer to tell whether the data determine "
        f"{_listed(names)}. A larger budget would settle it."
    )


def _listed(names: Sequence[str]) -> str:
    more = len(names) - MOST_NAMED
    *first, last = [*names[:MOST_NAMED], f"{more} more"] if more > 0 else names
    return f"{', '.join(first)} and {last}" if first else last
