"""The true means of one noisy response at some points that have been run.

A model's posterior pools each point with its neighbours and shrinks a lucky draw, so it allows for
the point having been picked. But that holds only while the model is right. So it is split in two:
what the other points say about this one, and what its own runs do. The first gets the long tails
of Student's t, and so gives way when the own runs disagree with it, as at a jump. The second takes
its noise partly from those runs. Their product is worked out on a grid.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr, ndtri, stdtrit

from distopt.gp.fitted import FittedGP
from distopt.gp.known_noise import FREEDOM
from distopt.gp.same_mean import SameMean
from distopt.inference import own_runs
from distopt.inference.model_set import ModelSet
from distopt.problem.responses import Response
from distopt.util.arrays import Array, Indices

SCORES: Array = (
    np.arange(-40, 41) / 20 * float(ndtri(0.975))
)  # normal scores at which quantiles are kept
ENDS = [20, 60]  # those of a 95% interval
POOLED_FREEDOM = 3.0  # what the noise of a cheaper level with the same mean is worth, in runs
MODEL_TAIL = 4.0  # the degrees of freedom of what the other points say
# A model that needs a warp, varying noise or shared noise has those right only roughly, and errs
# on the flattering side at the point that it picked. Measured by benchmarks/intervals.py.
INFLATION = 2.0  # of its variances
OPTIMISM = 0.5  # of its estimate of the objective, in standard deviations
NOISE_FREEDOM = 8.0  # the most that the model's noise is worth, in runs of the point itself
ABSORBED = 2.0  # the noise is about this many times as skewed as what a fit leaves of it


@dataclass(frozen=True)
class Means:
    """Their distribution, with a row for each point."""

    values: Array
    quantiles: Array  # at `SCORES`
    compared: Array  # the same, as they count against each other
    correlation: Array | None  # None: they are independent
    unshared: float = 1.0  # the part of each error that is not common to all
    bounded: bool = True  # False: nothing is known of the noise

    @property
    def exact(self) -> bool:
        return self.bounded and bool((self.quantiles[:, 0] == self.quantiles[:, -1]).all())

    @property
    def intervals(self) -> Array:
        unknown = np.tile([-math.inf, math.inf], (len(self.values), 1))
        return self.quantiles[:, ENDS] if self.bounded else unknown

    def at_score(self, score: float) -> Array:
        """The quantile at this normal score, of only the part of the error that sets them apart."""
        return np.array([np.interp(score * self.unshared, SCORES, row) for row in self.compared])

    def draw(self, count: int, rng: np.random.Generator) -> Array:
        """A row for each draw, joined by a normal copula. Exact means need only one."""
        if self.exact:
            return self.values[None]
        scores = rng.standard_normal((count, len(self.values)))
        if self.correlation is not None:
            variances, axes = np.linalg.eigh(self.correlation)
            scores = scores * np.sqrt(np.maximum(variances, 0)) @ axes.T
        pairs = zip(scores.T, self.compared, strict=True)
        return np.column_stack([np.interp(own, SCORES, quantiles) for own, quantiles in pairs])


@dataclass(frozen=True)
class OwnRuns:
    """It sums up the runs at one point, in a model's units."""

    mean: float
    count: float
    scatter: float  # the sum of squares about `mean`
    noise: float  # the variance of one run, as expected from elsewhere
    freedom: float  # of that expectation


def true_means(
    models: ModelSet,
    response: Response,
    rows: Indices,
    draws: Sequence[ModelSet],
    far_apart: bool = False,
) -> Means:
    """The model is averaged over the `draws` of its kernel and their parameters. If the points
    lie `far_apart`, as on a front, few runs bear on each, and the model is trusted less."""
    seen = models.history.at_target
    if not own_runs.needs_model(models, response):
        return _without_model(models, response, rows)
    X = seen.X[rows]
    model = models.chain(models.whole, response)[models.target]
    drawn = [other.chain(models.whole, response)[models.target] for other in draws]
    drawn = [other for other in drawn if other.warp == model.warp] or [model]
    rough = bool(model.warp or model.heteroscedastic or model.shared or far_apart)
    noise = np.mean([fit.noise(X) for fit in drawn], axis=0) * (INFLATION if rough else 1)
    own = _own_runs(models, response, rows, model, noise)
    each = np.array([_from_others(fit, X, own) for fit in drawn])
    weights = 1 / each[:, 1]  # a draw in which the others say nothing has no mean to speak of
    centres = (weights * each[:, 0]).sum(axis=0) / weights.sum(axis=0)
    between = (weights * (each[:, 0] - centres) ** 2).sum(axis=0) / weights.sum(axis=0)
    variances = (np.median(each[:, 1], axis=0) + between) * (INFLATION if rough else 1)
    centres += OPTIMISM * np.sqrt(variances) * (rough and response not in models.constraints)

    # An output that has never changed its sign, such as a wait, is taken to keep it.
    runs = seen.by_run(response)[1]
    bounds = np.array(
        [0 if np.nanmin(runs) >= 0 else -np.inf, 0 if np.nanmax(runs) <= 0 else np.inf]
    )
    found = [
        posterior(*given, model.own(bounds)) for given in zip(centres, variances, own, strict=True)
    ]
    means, quantiles = map(np.array, zip(*found, strict=True))
    worth = [
        run.noise / np.var(row[ENDS]) * 1.96**2 for run, row in zip(own, quantiles, strict=True)
    ]
    skew = _skewness(models, response, model) / np.sqrt(np.maximum(worth, 1))
    quantiles = np.clip(model.plain(_leaning(quantiles, skew)), *bounds)

    covariance = np.mean([fit.covariance(X, X) for fit in drawn], axis=0)
    fitted = np.array([fit.mean(X) for fit in drawn])
    covariance += np.cov(fitted.T, ddof=0)
    sd = np.sqrt(np.maximum(covariance.diagonal(), 1e-300))
    correlation = np.clip(covariance / np.outer(sd, sd), -1, 1)
    np.fill_diagonal(correlation, 1)
    compared, kept = quantiles, 1.0
    if model.shared and response not in models.constraints:
        # What a seed adds to all these points blurs each estimate alike, so it must not
        # decide between them.
        common = model.shared.on_one_seed(model.frame(X), model.frame(X)).min()
        kept = math.sqrt(1 - common / model.run_variance)
        modelled = model.plain(fitted.mean(axis=0)[:, None] + sd[:, None] * SCORES)
        compared = modelled + kept * (quantiles - modelled)
    return Means(np.clip(model.plain(means), *bounds), quantiles, compared, correlation, kept)


def posterior(centre: float, variance: float, own: OwnRuns, bounds: Array) -> tuple[float, Array]:
    """The mean and the quantiles, given that the others say `centre`, with this `variance`."""
    squares, freedom = own.freedom * own.noise + own.scatter, own.freedom + own.count - 1
    noise = squares / freedom
    # Where the noise is more than the model took it for, so is the error of what it says.
    sd, error = (
        math.sqrt(variance * max(noise / own.noise, 1)),
        math.sqrt(noise / own.count),
    )
    steps = np.sinh(np.linspace(-4, 4, 161))
    grid = np.append(centre + sd * steps, own.mean + error * steps)
    grid = np.unique(np.clip(grid, *bounds))
    if len(grid) < 3:
        return float(grid[0]), np.full(len(SCORES), grid[0])
    tail = min(MODEL_TAIL, own.freedom + 1)
    middles = (grid[1:] + grid[:-1]) / 2
    logs = -(tail + 1) / 2 * np.log1p(((middles - centre) / sd) ** 2 / tail)
    logs -= (freedom + 1) / 2 * np.log1p(own.count * (middles - own.mean) ** 2 / squares)
    mass = np.exp(logs - logs.max()) * np.diff(grid)
    mass /= mass.sum()
    quantiles = np.interp(ndtr(SCORES), np.append(0, mass.cumsum()), grid)
    return float(mass @ middles), quantiles


def _own_runs(
    models: ModelSet, response: Response, rows: Indices, model: FittedGP, noise: Array
) -> list[OwnRuns]:
    moments = models.history.at_target.of[response]
    mean, count, sd = moments.mean[rows], moments.count[rows], moments.sd[rows] / model.scale
    if model.warp:
        sd *= model.warp.slope((mean - model.centre) / model.scale)
    mean = model.own(mean) + (model.warp.bias / count if model.warp else 0)
    # What the fit left over to estimate the noise from.
    left = (model.fit.noise / model.posterior.leave_one_out()[1] ** 2).sum()
    if isinstance(model.posterior.prior, SameMean):  # the level below shows the noise too
        left += POOLED_FREEDOM
    freedom = np.clip(left + np.maximum(moments.count - 1, 0).sum() - count + 1, 1, NOISE_FREEDOM)
    if (errors := moments.errors_at(rows)) is not None and errors.all():
        noise, freedom = (errors / model.scale) ** 2 * count, np.full(len(rows), FREEDOM)
    return list(map(OwnRuns, mean, count, (count - 1) * sd**2, noise, freedom))


def _from_others(model: FittedGP, X: Array, own: list[OwnRuns]) -> Array:
    """Means and variances: the posterior, divided by the likelihood of each point's own mean."""
    mean, sd = model.predict(X)
    precision = np.array([runs.count for runs in own]) / model.noise(X)
    rest = np.maximum(1 / sd**2 - precision, 1e-3 * precision)
    return np.array([mean + precision * (mean - [runs.mean for runs in own]) / rest, 1 / rest])


def _leaning(quantiles: Array, skew: Array) -> Array:
    """Stretched towards the long tail of skewed noise by Johnson's (1978) term: a sample that has
    missed that tail is both too low and too tight."""
    lean = np.clip(skew * (2 * 1.96**2 + 1) / 6 / 1.96, -0.5, 0.5)[:, None]
    median = quantiles[:, [len(SCORES) // 2]]
    return np.asarray(median + (quantiles - median) * (1 + np.maximum(lean * np.sign(SCORES), 0)))


def _skewness(models: ModelSet, response: Response, model: FittedGP) -> float:
    """Gives that of single runs about the model's mean, less half of its own standard error."""
    seen, rows = models.history.at_target, models.whole.rows[models.target]
    at, values = seen.by_run(response)
    kept = np.isin(at, rows) & ~np.isnan(values)
    if model.shared:  # one run for each seed
        last = {trial.seed: index for index, trial in enumerate(seen.trials)}
        kept &= np.isin(np.arange(len(at)), list(last.values()))
    if (warped := model.slopes != 1).any():
        squares = models.space.distances(seen.X[rows], model.posterior.X[warped])
        kept &= np.isin(at, rows[squares.min(axis=1) > 1e-12])
    if model.warp or kept.sum() < 3:
        return 0.0
    points, which = np.unique(at[kept], return_inverse=True)
    X = seen.X[points]
    errors = (model.own(values[kept]) - model.mean(X)[which]) / np.sqrt(model.noise(X))[which]
    skewness = np.mean((errors - errors.mean()) ** 3) / max(errors.std(), 1e-50) ** 3
    return ABSORBED * math.copysign(max(abs(skewness) - math.sqrt(1.5 / len(errors)), 0), skewness)


def _without_model(models: ModelSet, response: Response, rows: Indices) -> Means:
    moments = models.history.at_target.of[response]
    mean, (errors, freedom) = moments.mean[rows], own_runs.errors(models, response, rows)
    offsets = errors[:, None] * stdtrit(freedom, ndtr(SCORES)) if errors.any() else 0.0
    quantiles = np.broadcast_to(mean[:, None] + offsets, (len(rows), len(SCORES)))
    bounded = bool(freedom or (moments.count > 1).any())
    return Means(mean, quantiles, quantiles, None, bounded=bounded)
