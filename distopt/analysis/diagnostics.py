"""Can the model be trusted? The leave-one-out diagnostics of Schonlau (1997, section 4.3)."""

from contextlib import suppress
from dataclasses import dataclass, field, replace

import numpy as np
import pyarrow as pa
from scipy.special import ndtri
from threadpoolctl import threadpool_limits

from distopt.acquisition.terms import log_expected_improvement
from distopt.analysis.evaluations import once
from distopt.analysis.model import Model, model_of, sign_of
from distopt.errors import InputError
from distopt.gp.dataset import centre_and_scale
from distopt.models.kriging import Kriging
from distopt.models.wrappers import Transformed
from distopt.result import Result
from distopt.util.arrays import Array

GOOD, FAIR = 0.9, 0.5  # shares of the variation, noise apart, that are predicted
FAR_OUT = 3.0  # standard errors
MOST_FAR_OUT = 0.03  # of the points, for the standard errors to count as honest

_HEADLINES = {
    "good": "The model can be trusted.",
    "fair": "The model shows the trend, but not the detail.",
    "poor": "The model cannot be trusted yet.",
}


@dataclass(frozen=True)
class Diagnosis:
    verdict: str  # "good", "fair" or "poor"
    headline: str
    findings: tuple[str, ...]
    r2: float  # the share of the variation between points that is predicted
    transformation: str | None  # such as "log(mass)", if that is modelled clearly better
    table: pa.Table = field(repr=False)

    def __str__(self) -> str:
        return " ".join([self.headline, *self.findings])


def leave_one_out(result: Result, output: str | None = None) -> pa.Table:
    """Each point as the other points predict it.

    Columns: `point`, `observed` (the mean of its runs), `predicted`, `std`, `residual` (the error
    over `std`), `quantile` (where a normal sample would have that residual), and
    `expected_improvement` (over the best of the other points).
    """
    model = model_of(result, output)
    return _table(model, sign_of(result, model.name))


def diagnose(result: Result, output: str | None = None) -> Diagnosis:
    """The verdict in plain words, with a transformation of the output where one helps."""
    model, table = model_of(result, output), leave_one_out(result, output)
    r2, of_signal = _predicted_shares(model, table, bool(result.noisy))
    count, far = len(table), int((np.abs(table["residual"].to_numpy()) > FAR_OUT).sum())
    honest = far <= MOST_FAR_OUT * count
    verdict = "good" if of_signal >= GOOD and honest else "fair" if of_signal >= FAIR else "poor"

    findings = [
        f"With each of {count} points left out in turn, it predicts {in_words(r2)} of the "
        f"variation in {model.name}"
        + ("; most of the rest is noise." if of_signal > (1 + r2) / 2 else ".")
    ]
    if not far and table["residual"].to_numpy().std() < 0.5:
        findings.append("Its error bars are wider than they need be, which is on the safe side.")
    elif honest:
        findings.append(
            f"{f'All but {far} of its' if far else 'Its'} errors are within its error bars."
        )
    else:
        findings.append(
            f"It is too sure of itself: {far} of the errors {'is' if far == 1 else 'are'} more "
            "than three standard errors."
        )
    # Under noise, the best mean of a transformed output lies elsewhere.
    better = None if verdict == "good" or result.noisy else _transformation(result, model.name, r2)
    if better:
        findings.append(
            f"A model of {better[0]} does better, with {in_words(better[1])} predicted. "
            "Consider having the simulator return that: its optimum is at the same place."
        )
    elif verdict == "poor":
        findings.append("More runs, or narrower ranges, would help.")
    if not isinstance(model.kriging, Kriging):
        findings.append("It also draws on the cheaper fidelities.")
    if count < model.available:
        findings.append(f"It was fitted to an even spread of the {model.available:,} points.")
    formula = better[0] if better else None
    return Diagnosis(verdict, _HEADLINES[verdict], tuple(findings), r2, formula, table)


@once
def easier_scale(result: Result, name: str, fidelity: str | None = None) -> tuple[str, float]:
    """`name`, or its logarithm if that is predicted better, with the share that is predicted."""

    def share(output: str) -> tuple[str, float]:
        model = model_of(result, output, fidelity)
        return output, _predicted_shares(model, _table(model), noisy=False)[0]

    scales = [share(name)]
    if scales[0][1] < GOOD:
        with suppress(InputError):
            scales.append(share(f"log({name})"))
    return max(scales, key=lambda scale: scale[1])


def predict(result: Result, name: str, X: Array, fidelity: str | None = None) -> Array:
    """In the output's own units, by the model on its easier scale."""
    scale, _ = easier_scale(result, name, fidelity)
    found = model_of(result, scale, fidelity).predict(X)
    return found if scale == name else np.exp(found)


def in_words(r2: float) -> str:
    return "none" if r2 < 0.005 else "over 99%" if r2 > 0.99 else f"{r2:.0%}"


def _table(model: Model, sign: float = 1.0) -> pa.Table:
    points, firsts, groups = np.unique(model.point, return_index=True, return_inverse=True)
    observed = np.bincount(groups, model.y) / np.bincount(groups)
    predicted, std = (values[firsts] for values in model.kriging.leave_one_out())
    residual = (observed - predicted) / std
    least, second = np.sort(sign * observed)[:2]
    to_beat = np.where(sign * observed == least, second, least)
    improvement = log_expected_improvement((sign * predicted - to_beat) / std, std / std, 0.0)
    return pa.table(
        {
            "point": points,
            "observed": observed,
            "predicted": predicted,
            "std": std,
            "residual": residual,
            "quantile": ndtri((residual.argsort().argsort() + 0.5) / len(points)),
            "expected_improvement": std * np.exp(improvement),
        }
    )


def _predicted_shares(model: Model, table: pa.Table, noisy: bool) -> tuple[float, float]:
    """Of all the variation between points, and of the part that is not noise."""
    observed = table["observed"].to_numpy()
    _, scale = centre_and_scale(observed)
    r2 = 1 - float(np.mean(((observed - table["predicted"].to_numpy()) / scale) ** 2))
    if not noisy:
        return r2, r2
    _, firsts, counts = np.unique(model.point, return_index=True, return_counts=True)
    noise = float(np.mean((model.kriging.noise_std(model.X[firsts]) / scale) ** 2 / counts))
    return r2, r2 / (1 - min(noise, 0.5))  # a bad fit also passes for noise, so not too much


@once
def _transformation(result: Result, name: str, r2: float) -> tuple[str, float] | None:
    """The formula under which left-out values are likeliest, if it also predicts more."""
    model = model_of(result, name)
    with threadpool_limits(1):
        best = Transformed(Kriging(), categorical=model.space.categorical).fit(model.X, model.y)
    chosen = best.transformation_
    other = replace(model, y=chosen(model.y), kriging=best.regressor_)
    share = _predicted_shares(other, _table(other), noisy=False)[0]
    if chosen.name == "none" or share < max(r2, FAIR / 2):
        return None
    if chosen.origin or chosen.name == "log":
        name = f"({name} + {-chosen.origin:.4g})" if chosen.origin else f"({name})"
    if chosen.name == "inverse":
        return f"-1/{name}", share
    return f"log{name}" if chosen.sign > 0 else f"-log(-{model.name})", share
