"""Can the model be trusted? The leave-one-out diagnostics of Schonlau (1997, section 4.3)."""

from dataclasses import dataclass, field

import numpy as np
import pyarrow as pa
from scipy.special import ndtri

from distopt.acquisition.terms import log_expected_improvement
from distopt.analysis.evaluations import evaluations_of
from distopt.analysis.model import Model, model_of, sign_of
from distopt.gp.dataset import centre_and_scale
from distopt.result import Result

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
    transformation: str | None  # such as "log(mass)", if that is modelled better
    table: pa.Table = field(repr=False)

    def __str__(self) -> str:
        return " ".join([self.headline, *self.findings])


def leave_one_out(result: Result, output: str | None = None) -> pa.Table:
    """Each point as the other points predict it.

    Columns: `point`, `observed` (the mean of its runs), `predicted`, `std`, `residual` (the error
    over `std`), `quantile` (where a normal sample would have that residual), and
    `expected_improvement` (over the best of the other points). If the model takes a logarithm,
    `residual` is on that scale.
    """
    model = model_of(result, output)
    runs, seen = evaluations_of(result), model.models.history.at_target
    # Only the target's own runs are left out: a cheap run at the same point stays in.
    mean, error = model.gp.posterior.leave_one_out()
    predicted, std = model.gp.plain(mean), error * model.slopes(mean)
    residual = (model.gp.posterior.y - mean) / error
    signed = (sign := sign_of(result, model.name)) * model.observed
    least, second = np.sort(signed)[:2]
    gaps = (sign * predicted - np.where(signed == least, second, least)) / std
    return pa.table(
        {
            "point": runs.point[seen.first_trial[model.rows]],
            "observed": model.observed,
            "predicted": predicted,
            "std": std,
            "residual": residual,
            "quantile": ndtri((residual.argsort().argsort() + 0.5) / len(residual)),
            "expected_improvement": std * np.exp(log_expected_improvement(gaps, std / std, 0.0)),
        }
    )


def diagnose(result: Result, output: str | None = None) -> Diagnosis:
    """The verdict in plain words, with a transformation of the output where one helps."""
    model, table = model_of(result, output), leave_one_out(result, output)
    r2, of_signal = predicted_shares(model)
    count, far = len(table), int((np.abs(table["residual"].to_numpy()) > FAR_OUT).sum())
    honest = far <= MOST_FAR_OUT * count
    verdict = "good" if of_signal >= GOOD and honest else "fair" if of_signal >= FAIR else "poor"

    findings = [
        f"With each of {count} points left out in turn, it predicts {in_words(r2)} of the "
        f"variation in {model.name}{', on a logarithmic scale' * bool(model.gp.warp)}"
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
    better = None if verdict == "good" or result.noisy or r2 < FAIR / 2 else _transformation(model)
    if better:
        findings.append(
            f"It is modelled best as {better}. "
            "Consider having the simulator return that: its optimum is at the same place."
        )
    elif verdict == "poor":
        findings.append("More runs, or narrower ranges, would help.")
    if len(model.chain) > 1:
        findings.append("It also draws on the cheaper fidelities.")
    if (available := len(model.models.at_target.rows)) > len(model.models.whole.rows[model.level]):
        findings.append(f"It was fitted to an even spread of the {available:,} points.")
    return Diagnosis(verdict, _HEADLINES[verdict], tuple(findings), r2, better, table)


def predicted_shares(model: Model) -> tuple[float, float]:
    """Gives the share that is predicted of all the variation between points, and of the part that
    is not noise. Both are on the model's own scale, as its errors are."""
    posterior = model.gp.posterior
    _, scale = centre_and_scale(posterior.y)
    r2 = 1 - float(np.mean(((posterior.y - posterior.leave_one_out()[0]) / scale) ** 2))
    noisy = model.models.noisy(model.level, model.response)
    noise = noisy * float(np.mean(posterior.noise)) / scale**2
    return r2, r2 / (1 - min(noise, 0.5))  # a bad fit also passes for noise, so not too much


def in_words(r2: float) -> str:
    return "none" if r2 < 0.005 else "over 99%" if r2 > 0.99 else f"{r2:.0%}"


def _transformation(model: Model) -> str | None:
    """Gives the formula of the warp under which the values are likeliest, if there is one."""
    if (gp := model.gp).warp is None:
        return None
    origin = gp.centre + gp.scale * gp.warp.origin
    if gp.warp.sign < 0:
        return f"-log({origin:.4g} - {model.name})"
    shift = f" {'-' if origin > 0 else '+'} {abs(origin):.4g}" * (abs(origin) > 1e-12 * gp.scale)
    return f"log({model.name}{shift})"
