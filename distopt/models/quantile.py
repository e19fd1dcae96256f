"""A neural network for one quantile of the response (Taylor 2000; Cannon 2011)."""

import numpy as np
from scipy.optimize import minimize

from distopt.errors import InputError
from distopt.models.columns import Columns
from distopt.models.scaled import Scaled
from distopt.util.arrays import Array

DECAY = 0.05  # on the squared weights, against a loss summed over the points
ROUNDINGS = (0.3, 0.01)  # the loss has a corner at 0, which is rounded off less and less


class QuantileNetwork(Scaled):
    """One hidden layer of tanh units. The median, the default, pays little heed to outliers."""

    def __init__(
        self,
        quantile: float = 0.5,
        units: int = 10,
        categorical: Columns = None,
        random_state: int = 0,
    ) -> None:
        self.quantile = quantile
        self.units = units
        self.categorical = categorical
        self.random_state = random_state

    def _fit(self, Z: Array, y: Array) -> None:
        if not 0 < self.quantile < 1:
            raise InputError(f"quantile must be between 0 and 1, not {self.quantile!r}.")
        size = (Z.shape[1] + 2) * self.units + 1
        weights = np.random.default_rng(self.random_state).normal(0, 0.5, size)
        for rounding in ROUNDINGS:
            arguments, options = (_inputs(Z), y, rounding), {"maxiter": 150}
            weights = minimize(  # type: ignore[call-overload]
                self._loss, weights, arguments, method="L-BFGS-B", jac=True, options=options
            ).x
        self.weights_ = weights

    def _mean(self, Z: Array) -> Array:
        return self._forward(self.weights_, _inputs(Z))[1]

    def _forward(self, weights: Array, inputs: Array) -> tuple[Array, Array]:
        """The weights are those of the hidden layer, then the output's, then its bias."""
        hidden = np.tanh(inputs @ weights[: -self.units - 1].reshape(-1, self.units))
        return hidden, hidden @ weights[-self.units - 1 : -1] + weights[-1]

    def _loss(
        self, weights: Array, inputs: Array, y: Array, rounding: float
    ) -> tuple[float, Array]:
        hidden, output = self._forward(weights, inputs)
        error, tilt = output - y, 0.5 - self.quantile
        size = np.hypot(error, rounding)
        slope = error / size / 2 + tilt
        back = np.outer(slope, weights[-self.units - 1 : -1]) * (1 - hidden**2)
        gradient = np.concatenate([(inputs.T @ back).ravel(), slope @ hidden, [slope.sum()]])
        loss = (size / 2 + tilt * error).sum() + DECAY * weights @ weights
        return float(loss), gradient + 2 * DECAY * weights


def _inputs(Z: Array) -> Array:
    return np.column_stack([2 * Z - 1, np.ones(len(Z))])
