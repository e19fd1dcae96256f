"""Ordinary Kriging as a scikit-learn regressor."""

import copy
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.utils.validation import check_is_fitted, validate_data

from distopt.errors import unknown
from distopt.gp.dataset import Dataset, centre_and_scale
from distopt.gp.heteroscedastic import HeteroscedasticNoise, fit_heteroscedastic
from distopt.gp.kernels import Kernel, Radial, exponential, gaussian, matern32, matern52
from distopt.gp.likelihood import ANY_NOISE, NO_NOISE, Fit, Likelihood, Nugget
from distopt.gp.polynomial import Polynomial
from distopt.gp.posterior import Posterior
from distopt.gp.product_kernels import Hypersphere, PowerExponential, Spline
from distopt.models.columns import Columns, Scaling
from distopt.util.arrays import Array, Indices

KERNELS: dict[str, Callable[[Indices], Kernel]] = {
    **{f.__name__: partial(Radial, f) for f in (gaussian, matern52, matern32, exponential)},
    "power_exponential": PowerExponential,
    "spline": Spline,
    "hypersphere": Hypersphere,
}
NUGGETS = {"auto": ANY_NOISE, "none": NO_NOISE, "constant": ANY_NOISE, "varying": ANY_NOISE}
MOST_WORK = 4_000_000  # pairs of points times parameters; past this, a fit has one start
KernelOption = str | Callable[[Indices], Kernel]


class Kriging(RegressorMixin, BaseEstimator):
    """A Gaussian process with a constant trend. Equal rows of X are fitted as one point.

    kernel: a name, or "auto" for the likelier of "matern52" and "gaussian".
    noise: "none" interpolates; "constant" fits a nugget; "varying" lets it change over the space
        where the data show that it does; "auto" is "varying" if there are replicates, else
        "constant".
    reinterpolate: give the standard deviation of an interpolator through the smoothed values,
        which is 0 at the data (Forrester, Keane and Bressloff 2006).
    categorical: the columns that hold unordered codes, as indices or a mask.
    warm_start: begin each fit from the last one's parameters.
    """

    def __init__(
        self,
        kernel: KernelOption = "auto",
        *,
        noise: str = "auto",
        reinterpolate: bool = False,
        categorical: Columns = None,
        warm_start: bool = False,
    ) -> None:
        self.kernel = kernel
        self.noise = noise
        self.reinterpolate = reinterpolate
        self.categorical = categorical
        self.warm_start = warm_start

    def fit(self, X: ArrayLike, y: ArrayLike) -> Self:
        if self.noise not in NUGGETS:
            raise unknown("noise", self.noise, NUGGETS)
        inputs, outputs = validate_data(self, X, y, y_numeric=True, dtype=float)
        self.centre_, self.scale_ = centre_and_scale(outputs.astype(float))
        data, self.rows_ = Dataset.of_runs(inputs, (outputs - self.centre_) / self.scale_)
        self.scaling_ = Scaling(data.X, self.categorical)
        data = replace(data, X=self.scaling_(data.X))
        if self.noise == "none":
            data = replace(data, sd=np.zeros(len(data)))

        nugget, last = NUGGETS[self.noise], getattr(self, "fit_", None) if self.warm_start else None
        self.fit_: Fit = best_fit(self.kernel, self.scaling_.choice_counts, data, nugget, last)
        self.posterior_ = Posterior(self.fit_, data.X, data.y, self.fit_.noise / data.count)
        self.heteroscedastic_: HeteroscedasticNoise | None = None
        if self.noise == "varying" or (self.noise == "auto" and data.sd.any()):
            self.heteroscedastic_ = fit_heteroscedastic(
                data, self.posterior_, self.scaling_.choice_counts > 0
            )
        if self.heteroscedastic_ is not None:
            relative_noise = self.heteroscedastic_(data.X)
            likelihood = Likelihood(self.fit_.kernel, data, nugget, relative_noise=relative_noise)
            self.fit_ = likelihood.maximize(self.fit_.parameters)
            noise = self.fit_.noise * relative_noise / data.count
            self.posterior_ = Posterior(self.fit_, data.X, data.y, noise)
        self.reinterpolated_ = self._reinterpolated() if self.reinterpolate else None
        return self

    def predict(self, X: ArrayLike, return_std: bool = False) -> Any:
        """The mean at each row, and with `return_std` its standard deviation, without noise."""
        scaled = self._scaled(X)
        if not return_std:
            return self.centre_ + self.scale_ * self.posterior_.mean(scaled)
        mean, std = self.posterior_.predict(scaled)
        if self.reinterpolated_ is not None:
            std = self.reinterpolated_.predict(scaled)[1]
        return self.centre_ + self.scale_ * mean, self.scale_ * std

    def covariance(self, A: ArrayLike, B: ArrayLike) -> Array:
        """The covariance of the true means at the rows of A with those at the rows of B."""
        a = self._scaled(A)
        b = a if B is A else self._scaled(B)
        return self.scale_**2 * (self.reinterpolated_ or self.posterior_).covariance(a, b)

    def noise_std(self, X: ArrayLike) -> Array:
        """The standard deviation of a single run at each row."""
        return self.scale_ * np.sqrt(self._noise(self._scaled(X)))

    def leave_one_out(self) -> tuple[Array, Array]:
        """For each training row: the mean of its point as the other points predict it, and the
        standard deviation of that error, noise included. The kernel's parameters are kept."""
        check_is_fitted(self)
        mean, std = self.posterior_.leave_one_out()
        return self.centre_ + self.scale_ * mean[self.rows_], self.scale_ * std[self.rows_]

    def with_pending(self, X: ArrayLike) -> Self:
        """A copy that is as sure as it will be once runs at these rows are back."""
        scaled, other = self._scaled(X), copy.copy(self)
        if self.reinterpolated_ is not None:
            other.reinterpolated_ = self.reinterpolated_.with_pending(scaled, np.zeros(len(scaled)))
        else:
            other.posterior_ = self.posterior_.with_pending(scaled, self._noise(scaled))
        return other

    def _scaled(self, X: ArrayLike) -> Array:
        check_is_fitted(self)
        return self.scaling_(validate_data(self, X, reset=False, dtype=float))

    def _noise(self, scaled: Array) -> Array:
        relative_noise = (
            np.ones(len(scaled)) if self.heteroscedastic_ is None else self.heteroscedastic_(scaled)
        )
        return self.fit_.noise * relative_noise

    def _reinterpolated(self) -> Posterior:
        X, ones = self.posterior_.X, np.ones(len(self.posterior_.X))
        smoothed = Dataset(X, self.posterior_.mean(X), ones, 0 * ones)
        fit = Likelihood(self.fit_.kernel, smoothed, NO_NOISE).maximize(self.fit_.parameters, 0)
        return Posterior(fit, X, smoothed.y, fit.noise * ones)


def best_fit(
    option: KernelOption,
    choice_counts: Indices,
    data: Dataset,
    nugget: Nugget,
    last: Fit | None = None,
    F: Array | None = None,
) -> Fit:
    """The likeliest fit over the kernels that `option` allows, and over a few starts."""
    if callable(option):
        makers = [option]
    elif option in KERNELS or option == "auto":
        makers = [KERNELS[n] for n in (["matern52", "gaussian"] if option == "auto" else [option])]
    else:
        raise unknown("kernel", option, ["auto", *KERNELS])
    kernels, fits = [make(choice_counts) for make in makers], []
    if option == "auto" and F is not None:  # what one level adds to another is often a mere tilt
        kernels.append(Polynomial(Radial(gaussian, choice_counts)))
    for kernel in kernels:
        # Smooth with noise, and wiggly without, are often two separate optima.
        starts = [np.append(kernel.start, -4.0), np.append(kernel.start - 1, -14.0)]
        if len(data) ** 2 * len(kernel.start) > MOST_WORK:
            starts = starts[:1]
        if last is not None and len(last.theta) == len(kernel.start):
            starts = [last.parameters]
        likelihood = Likelihood(kernel, data, nugget, F=F)
        fits += [likelihood.maximize(start) for start in starts]
    return min(fits, key=lambda fit: fit.loss)
