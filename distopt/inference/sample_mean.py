"""The true mean at one point from its own runs, with no model of the mean.

That is sound only for a point that was not picked for its values in those very runs.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import fdtrc, stdtr, stdtrit

from distopt.gp.known_noise import FREEDOM
from distopt.inference.model_set import ModelSet
from distopt.problem.responses import Response
from distopt.trials.moments import ROUND_OFF
from distopt.trials.outcome import Outcome
from distopt.trials.standard_errors import pooled
from distopt.util.arrays import Array

BORROWED = 2  # the degrees of freedom that a guess at the noise is worth


@dataclass(frozen=True)
class SampleMean:
    value: float
    interval: tuple[float, float]  # 95%
    freedom: float = math.inf

    def chance_within(self, low: float, high: float) -> float:
        """That the true mean is: Student's t, with each side scaled to its end of the interval."""
        if self.interval[0] == self.interval[1]:
            return float(low <= self.value <= high)
        t = float(stdtrit(self.freedom, 0.975))

        def below(limit: float) -> float:
            half = abs(self.interval[limit > self.value] - self.value)
            if math.isinf(limit) or not half:
                return float(limit > self.value)
            return float(stdtr(self.freedom, t * (limit - self.value) / half))

        return below(high) - below(low)


def mean_of(
    runs: list[Outcome], row: int, response: Response, models: ModelSet, guess: float | None = None
) -> SampleMean:
    """Averages some good runs at this row of the target, in the user's sign."""
    seen = models.history.at_target
    values = response.sign * seen.values(response, [row] * len(runs), runs)
    errors = np.array([response.error(run.outputs) for run in runs], float)
    if not np.isnan(errors).any() and errors.any():
        return reported_mean(list(zip(values.tolist(), errors.tolist(), strict=True)))
    if not models.varies(models.target, response):
        return SampleMean(float(values[-1]), (float(values[-1]), float(values[-1])))
    anywhere = response.sign * seen.by_run(response)[1]
    return sample_mean(values, (float(anywhere.min()), float(anywhere.max())), guess)


def sample_mean(runs: Array, span: tuple[float, float], guess: float | None = None) -> SampleMean:
    """The output is noisy. `span` is the least and the greatest that it has been anywhere. `guess`
    is a standard deviation from elsewhere, which steadies that of a few runs."""
    count, size = len(runs), float(np.abs(runs).max()) or 1.0
    mean = float((runs / size).mean())
    errors, mean = runs / size - mean, mean * size
    squares, freedom = float(errors @ errors), count - 1
    if guess is not None:
        squares, freedom = squares + BORROWED * (guess / size) ** 2, freedom + BORROWED
    if not freedom:
        return SampleMean(mean, (-math.inf, math.inf), 1)
    if squares <= ROUND_OFF**2:
        # As with a count that is mostly 0. So many ties leave room for this share of other values.
        share = 1 - 0.025 ** (1 / count)
        low, high = (mean + share * (end - mean) for end in span)
        return SampleMean(mean, (low, high), freedom)
    error, t = size * math.sqrt(squares / freedom / count), float(stdtrit(freedom, 0.975))
    skewness = (errors**3).mean() / (squares / freedom) ** 1.5
    # A sample that has missed a long tail is both too low and too tight. So that end goes out by
    # Hall's transformation. The other stays, as a sample's skewness is itself in doubt.
    low = mean - error * max(t, _hall(t, skewness / math.sqrt(count)))
    high = mean + error * max(t, -_hall(-t, skewness / math.sqrt(count)))
    # An output that has never changed its sign, such as a wait, is taken to keep it.
    low, high = max(low, 0.0) if span[0] >= 0 else low, min(high, 0.0) if span[1] <= 0 else high
    return SampleMean(mean, (low, high), freedom)


def reported_mean(runs: list[tuple[float, float]]) -> SampleMean:
    """Weighs runs by their standard errors, which widen if the runs scatter more than that."""
    (mean, error, chi_square), repeats = pooled(runs), len(set(runs)) - 1
    trusted = 0 if understated(chi_square, repeats) else FREEDOM
    ratio, freedom = max((trusted + chi_square) / (trusted + repeats), 1), trusted + repeats
    half = float(stdtrit(freedom, 0.975)) * error * math.sqrt(ratio)
    return SampleMean(mean, (mean - half, mean + half), freedom)


def understated(chi_square: float, repeats: int) -> bool:
    """Whether repeats scatter far more than their reported errors allow."""
    return repeats > 0 and bool(fdtrc(repeats, FREEDOM, chi_square / repeats) < 0.005)


def _hall(t: float, skewness: float) -> float:
    """The quantile of the studentized mean that matches `t`, given the mean's own skewness. It
    is held within twice `t`, since the cube root is too steep to trust near its zero."""
    if abs(skewness) < 1e-6:
        return t
    quantile = 3 / skewness * (math.cbrt(1 + skewness * (t - skewness / 6)) - 1)
    return min(max(quantile, -2 * abs(t)), 2 * abs(t))
