"""Expected improvement (Jones, Schonlau and Welch 1998), on an incumbent whose value is known."""

from collections.abc import Sequence

import numpy as np

from distopt.acquisition.descent import descend
from distopt.acquisition.feasibility import LIKELY
from distopt.acquisition.terms import log_expected_improvement
from distopt.gp.joint import Joint
from distopt.gp.known_difference import LEAST_SD
from distopt.problem.responses import Response
from distopt.proposers.default.criteria.base import Criterion, Predictions
from distopt.proposers.default.scope import Scale, Scope
from distopt.util.arrays import Array


class Improvement(Criterion):
    """It tries to beat the scope's centre."""

    def __init__(self, scope: Scope) -> None:
        super().__init__(scope)
        self.model = scope.model(self.models.objective)
        # A local step counts a share of its sd. That is drawn, so that some steps gain from what
        # others find out, also among those in flight together.
        local = scope.scale is not Scale.WHOLE and self.explorable < 1
        self._sd_share = self.explorable ** self.state.rng.random() if local else 1.0
        centre = scope.near[:1]
        if scope.on_behalf:
            rivals = np.vstack([self.likely(centre), self._foreseen()])
        else:
            rivals = centre[: int(not self.seen.violation[scope.row].any())]
        # A pending point that looks better is the incumbent, or every free worker would go there.
        rivals = np.vstack([rivals, self.likely(self.pending)])
        self.has_incumbent = len(rivals) > 0
        self.incumbent = float(self.model.mean(rivals if len(rivals) else centre).min())

    def predict(self, X: Array) -> Predictions:
        return [self.model.predict(X)]

    def joints(self, X: Array, seed: int) -> list[Joint]:
        return [self.model.joint(X, seed)]

    def log_gain(self, predictions: Predictions) -> Array:
        ((mean, sd),) = predictions
        return log_expected_improvement(mean, self._sd_share * sd, self.incumbent)

    def believe(self, means: Sequence[Array]) -> None:
        self.incumbent = min(self.incumbent, float(means[0]))

    def in_output_units(self, gain: float) -> float:
        return self.model.in_output_units(gain)

    def descent_loss(self, X: Array) -> Array:
        if not (self.limits.all and self.has_incumbent):
            return self.model.mean(X)
        mean, sd = self.model.predict(X)
        return np.asarray(mean - self.settings.optimism * self._sd_share * sd)

    @property
    def _thresholds(self) -> dict[Response, Array]:
        return {self.models.objective: np.array([self.incumbent])} | super()._thresholds

    def _foreseen(self) -> Array:
        """The optimum of the means, if it is feasible: that takes no cheap run to find."""
        lead = descend(self.model.mean, self.limits.all, self.scope.near[0], self.region)
        within = (
            low - LEAST_SD <= model.mean(lead)[0] <= high + LEAST_SD
            for model, (low, high) in self.limits.all
        )
        return lead[: int(self.success(lead)[0] > LIKELY and all(within))]
