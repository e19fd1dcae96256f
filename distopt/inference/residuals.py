"""The model of a fit's residuals near one point, from the runs of one level or of several."""

from collections import defaultdict
from dataclasses import dataclass, replace

import numpy as np

from distopt.gp.joint import Joint
from distopt.gp.multi_output import MultiOutputGP, fitted
from distopt.inference.features import Features, zeros_of
from distopt.inference.model_set import ModelSet
from distopt.problem.least_squares import LeastSquares
from distopt.problem.objectives import Fit
from distopt.trials.observations import Observations
from distopt.util.arrays import Array, Indices, Mask

POINTS_PER_VARIABLE = 6  # of each level
MOST_POINTS = 120  # of each level, and the number under noise
NEAR = 0.3  # in codes
NONE = np.zeros(0, np.intp)
MOST_ROTATED = 30  # variables


@dataclass(frozen=True, eq=False)
class ResidualModel:
    """It predicts at the centre's level. Its residuals are in a basis of their own, which keeps
    lengths and angles, and has at most as many dimensions as the model has points."""

    gp: MultiOutputGP
    features: Features
    fit: LeastSquares

    @property
    def centre(self) -> Array:
        return self.features.centre

    @property
    def spread(self) -> float:
        """Times `predict`'s variance, the expected square of the model's error."""
        return float(np.square(self.gp.scatter).sum())

    @property
    def noise(self) -> float:
        """The expected sum of squares of the noise in the centre's runs, once averaged."""
        return float(self.gp.nugget[0] * self.spread)

    def predict(self, X: Array) -> tuple[Array, Array]:
        """The residuals, and the variance that they share."""
        return self.gp.predict(self.features(X))

    def sum_of_squares(self, X: Array) -> Array:
        """Sums the squares of the predicted residuals."""
        return np.asarray(np.square(self.predict(X)[0]).sum(axis=1))

    def linearized(self, X: Array) -> tuple[Array, Array]:
        """The residuals, and their Jacobians by the codes; 0 for a choice."""
        (residuals, outer), inner = self.gp.linearized(self.features(X)), self.features.jacobians(X)
        return residuals, outer[..., : inner.shape[1]] @ inner

    def joint(self, X: Array) -> Joint:
        """In the units of `predict`'s variance."""
        noise = np.full(len(X), self.gp.typical_nugget)
        return Joint.of(self.predict(X)[0], self.gp.covariance(self.features(X)), noise)

    def axes(self, movable: Mask) -> tuple[Array, Array]:
        """The eigenvalues of J'J at the centre, and its eigenvectors as moves in the codes."""
        J = self.linearized(self.centre[None])[1][0][:, movable]
        values, vectors = np.linalg.eigh(J.T @ J)
        return np.maximum(values, 0), np.eye(len(movable))[:, movable] @ vectors

    def jacobian_error(self) -> Array:
        """E, such that v'Ev is the expected square of the error in Jv at the centre."""
        inner = self.features.jacobians(self.centre[None])[0]
        covariance = self.gp.gradient_covariance()[: len(inner), : len(inner)]
        return np.asarray(self.spread * inner.T @ covariance @ inner)

    def jacobian_gains(self, X: Array) -> Array:
        """For a run at each row, the u such that it takes uu' off `jacobian_error`."""
        gp, inner = self.gp, self.features.jacobians(self.centre[None])[0]
        # It would count for as much as the points whose residuals are as far from the centre's.
        known, new = (np.square(Y - gp.Y[0]).sum(axis=1) for Y in (gp.Y, self.predict(X)[0]))
        nugget = np.interp(new, np.sort(known), gp.nugget[np.argsort(known)])
        gains = gp.gradient_gains(self.features(X), nugget)[:, : len(inner)]
        return np.asarray(np.sqrt(self.spread) * gains @ inner)

    def draws(self, X: Array, count: int, rng: np.random.Generator) -> Array:
        """Draws the true residuals at all rows together: (draws, rows, residuals)."""
        values, vectors = np.linalg.eigh(self.gp.covariance(self.features(X)))
        scatter = np.linalg.qr(self.gp.scatter, mode="r")
        scores = rng.standard_normal((count, len(X), len(scatter)))
        errors = vectors * np.sqrt(np.maximum(values, 0)) @ scores @ scatter
        return np.asarray(self.predict(X)[0] + errors)

    def with_pending(self, X: Array, level: str | None = None) -> "ResidualModel":
        return replace(self, gp=self.gp.with_pending(self.features(X, level))) if len(X) else self


def cheap_levels(models: ModelSet) -> list[str]:
    """Those that have not been set aside for the fitted outputs."""
    return [name for name, own in models.verdicts.items() if not own[models.objective].dropped]


def residual_model(
    models: ModelSet, level: str, row: int, hidden: Indices = NONE
) -> ResidualModel | None:
    """Around that `row` of `level`; the target's also has the runs of the cheap levels. It does
    not see the `hidden` rows. None if there is no other point."""
    seen, space = models.history.observations[level], models.space
    centre, objective = seen.X[row], models.problem.objective
    assert isinstance(objective, Fit)
    data = objective.measurements
    # Where the target has enough runs of its own, a level that differs could only mislead.
    near = (space.distances(seen.X[seen.observed], centre[None]) < NEAR**2).sum()
    helped = level == models.target and (models.noisy(level) or near < 2 * space.dim + 3)
    helpers = cheap_levels(models) if helped else []
    levels = {name: models.training[name] for name in (level, *helpers)}
    noisy = any(map(models.noisy, levels))
    count = MOST_POINTS if noisy else min(POINTS_PER_VARIABLE * (space.dim + 1), MOST_POINTS)
    count = max(count, 2 * space.dim + 2)
    others = tuple(name for name in levels if name != level and len(levels[name].rows))
    own = levels[level].nearest(centre, count + len(hidden))[0]
    rows = {level: np.append(row, own[(own != row) & ~np.isin(own, hidden)])[:count]}
    rows |= {name: levels[name].nearest(centre, count)[0] for name in others}
    names = np.repeat(list(rows), [len(own) for own in rows.values()])
    if len(names) < 2:
        return None
    X = {name: levels[name].seen.X[own] for name, own in rows.items()}
    runs = np.concatenate([levels[name].seen.objective.count[own] for name, own in rows.items()])
    R = np.vstack([mean_residuals(data, levels[name].seen, own) for name, own in rows.items()])
    Y = compressed(R, 3 * (space.dim + len(rows)) if noisy else len(R))

    every = np.vstack(list(X.values()))
    pairs = [(j, code) for j in np.flatnonzero(space.categorical) for code in set(every[:, j])]
    plain = np.eye(space.dim)[:, ~space.categorical]
    linear = np.full(space.dim, np.nan)
    features = Features(centre, plain, linear, np.reshape(sorted(pairs), (-1, 2)), others)
    squares = np.square(space.offsets(every, centre)).sum(axis=1)
    remoteness = np.concatenate(
        [_remoteness(Y[names == name], squares[names == name]) for name in rows]
    )

    def fit(features: Features) -> ResidualModel:
        Z = np.vstack([features(own, name) for name, own in X.items()])
        numeric, noise = np.arange(Z.shape[1]) < plain.shape[1], (squares.max() or 1) / runs
        return ResidualModel(fitted(Z, Y, numeric, remoteness, noise, noisy), features, data)

    model = fit(features)
    if len(Y) <= space.dim + 1:
        return model
    # Rates and amplitudes mostly act by their ratios.
    if not np.isnan(zeros := zeros_of(space)).all() and seen.eligible[row]:
        model = _likelier(model, fit(replace(features, zeros=zeros)))
    if len(Y) == space.dim + 2 or not 1 < plain.shape[1] <= MOST_ROTATED:
        return model
    # A curve bends most along the directions in which it changes most, and those are often aslant.
    J = model.gp.linearized(model.gp.Z[:1])[1][0, :, : plain.shape[1]]
    return _likelier(model, fit(replace(model.features, axes=plain @ np.linalg.eigh(J.T @ J)[1])))


def _likelier(*models: ResidualModel) -> ResidualModel:
    return min(models, key=lambda model: model.gp.loss)


def mean_residuals(fit: LeastSquares, seen: Observations, rows: Indices) -> Array:
    """A row for each of these points."""
    points, runs = seen.points[rows].tolist(), defaultdict(list)
    wanted = set(points)
    for trial, outcome in zip(seen.trials, seen.outcomes, strict=True):
        if trial.point in wanted:
            runs[trial.point].append(fit.residuals(outcome.outputs))
    return np.array([sum(runs[point][1:], runs[point][0]) / len(runs[point]) for point in points])


def compressed(R: Array, rank: int) -> Array:
    """The rows of R in few columns: the principal components of their differences from the first,
    and one column for the rest of their mean. Up to `rank`, all inner products are kept."""
    if R.shape[1] <= min(len(R), rank):
        return R
    rows = np.vstack([R[1:] - R[0], R[0]])
    # Each row keeps its own digits, however small it is beside the others.
    gram = rows @ rows.T
    norms = np.sqrt(gram.diagonal()) + 1e-150
    values, vectors = np.linalg.eigh(gram / np.outer(norms, norms))
    kept = values > 1e-14
    rows = norms[:, None] * vectors[:, kept] * np.sqrt(values[kept])
    Y: Array = rows[-1] + np.vstack([np.zeros(kept.sum()), rows[:-1]])
    if Y.shape[1] <= rank:
        return Y
    # Where the rest is mostly noise, it would pass for noise in the leading components too.
    mean = Y.mean(axis=0)
    basis = np.linalg.svd(Y - mean, full_matrices=False)[2][:rank].T
    near = Y[: max(len(Y) // 2, 1)].mean(axis=0)
    rest = np.linalg.norm(near - basis @ (near @ basis))
    return np.column_stack([Y @ basis, np.full(len(Y), rest)])


def _remoteness(Y: Array, squares: Array) -> Array:
    """It grows as the square of a linear model's error would, but by how far a point's residuals
    are from those of the nearest: a curve that has blown up says little about the centre."""
    changes = np.square(Y - Y[0]).sum(axis=1)
    slopes = changes[squares > 0] / squares[squares > 0]  # squared
    if not slopes.any():
        return np.zeros(len(Y))
    typical = np.quantile(slopes[slopes > 0], 0.75)
    return np.asarray(np.minimum(changes / typical, 1e20) ** 2)
