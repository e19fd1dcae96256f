"""What all criteria share: the terms that are added to them, and the search for their maximum."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import ClassVar

import numpy as np

from distopt.acquisition.descent import descend
from distopt.acquisition.feasibility import LIKELY, log_success
from distopt.acquisition.search import CANDIDATES, search
from distopt.gp.gradients import with_gradients
from distopt.gp.joint import Believer, Joint
from distopt.inference.pickers import picker_of
from distopt.inference.shortlist import FEASIBLE
from distopt.problem.region import Region
from distopt.problem.responses import Response
from distopt.proposers.default.limits import Limits
from distopt.proposers.default.scope import Scale, Scope
from distopt.trials.trial import Kind
from distopt.util.arrays import Array, Indices

Predictions = Sequence[tuple[Array, Array]]  # the means and sds of each of a criterion's models
NO_ROWS = np.zeros(0, np.intp)
FAR_BELOW = -100.0  # a log value below which only the order matters
WALL = 1e3  # times the square of a log by which a point is too near another, or too unsafe


class Criterion(ABC):
    """The log of what a run is expected to gain, in one scope.

    A subclass says what a value would gain, and this class weighs that by the chance that the run
    counts. Until there is an `incumbent` to gain on, that chance is all that there is.
    """

    # Whether local and global steps take turns. If not, a global one waits until no basin is left.
    takes_turns: ClassVar[bool] = True
    has_incumbent: bool

    def __init__(self, scope: Scope) -> None:
        self.scope, self.state, self.settings = scope, scope.step.state, scope.step.settings
        self.models, self.seen = scope.step.models, scope.training.seen
        self.limits = limits_in(self._constrained_in)
        self.success = log_success(self.models, scope.level)
        # A model that is too sure of itself would put pending points on top of each other.
        self.room = 0.0 if scope.noisy else self.settings.room / max(self.seen.runs, 10)
        pending = self.seen.X[scope.training.pending]
        self.pending = pending[self.region.holds(pending, margin=self.room)]

    # What a kind of objective brings

    @classmethod
    def within(cls, scope: Scope) -> "Criterion | None":
        """None if the scope has too few runs for it."""
        objectives = scope.step.models.responses.objectives
        return cls(scope) if all(map(scope.chain, objectives)) else None

    @classmethod
    def ranked(cls, scope: Scope) -> Indices:
        """The level's rows, best first: by their own values where those tell, else by `merit`."""
        models, training = scope.step.models, scope.training
        by_model = (scope.noisy or scope.on_behalf) and len(training.ranked)
        if not (by_model and scope.chain(models.objective)):
            return training.ranked
        rows = np.union1d(models.whole.rows[scope.level], training.pending)
        rows = rows[training.seen.eligible[rows]]
        return rows[np.argsort(-merit_in(scope)(training.seen.X[rows]))]

    @abstractmethod
    def predict(self, X: Array) -> Predictions: ...

    @abstractmethod
    def joints(self, X: Array, seed: int) -> list[Joint]:
        """The same with their covariance, for a batch."""

    @abstractmethod
    def log_gain(self, predictions: Predictions) -> Array: ...

    @abstractmethod
    def believe(self, means: Sequence[Array]) -> None:
        """A run that is likely to be feasible has joined the batch, with these predicted values."""

    def in_output_units(self, gain: float) -> float:
        return gain

    def descent_loss(self, X: Array) -> Array:
        """What the lead of the search minimizes, within the limits."""
        return -np.arcsinh(self.log_gain(self.predict(X)))

    def least_gain(self) -> float:
        """What a step has to promise, for its basin not to be left. The last digits wait for the
        polishing, since a better basin may turn up before then."""
        training, settings = self.scope.training, self.settings
        y = self.seen.objective.mean
        # The design's best may have been lucky, so the search's gain is taken from its third best.
        gained = np.sort(np.abs(y[training.design] - y[training.ranked[0]]))[:3][-1]
        least = settings.converged if self.scope.polishing else settings.settled
        return max(least * float(gained), settings.behind * self.lag)

    def doubts(self, x: Array) -> dict[Response, float]:
        """A weight for the variance of each response that may fall on either side of a limit at
        `x`. Divided by its slope, its error is a distance: that by which its contour may be off."""
        weights, numbers = {}, np.flatnonzero(~self.state.space.categorical)
        for response, limits in self._thresholds.items():
            model = self.scope.model(response)
            mean, sd = model.predict(x[None])
            if np.abs(limits - mean).min() < self.settings.decided * sd[0]:
                slopes = with_gradients(model.mean, x[None], numbers, np.ones(len(numbers)))[1]
                weights[response] = 1 / float((slopes**2).sum() + 1e-12)
        return weights

    def shares(self, x: Array) -> dict[str, float]:
        """By level, how much of the variance that matters a run at `x` would remove."""
        return self.models.variance_removed(self.scope.view, x, self.doubts(x))

    @property
    def repeatable(self) -> Indices:
        """The rows that a batch may run again."""
        return NO_ROWS

    def sites(self, count: int) -> Array:
        """About so many new points for a batch to choose from."""
        return self.found[0][:count]

    def worth(self, values: Array, believers: Sequence[Believer], runs: Array) -> Array:
        """The log worth of a run at each row of a batch, which has had so many `runs`. Mostly a
        run is worth the criterion's `values` where it is made."""
        return values

    def leader(self) -> Array:
        """Under noise, the points that are likeliest to be the best, run or not."""
        return self.seen.X[NO_ROWS]

    def contested(self) -> int | None:
        """The row that a closing run repeats: the answer's, unless a rival that is likely better
        falls short only of the bar for feasibility. None if no point may be feasible."""
        picker, seen = picker_of(self.state.problem.objective), self.seen
        found = picker.compare(self.models, draws=0, repeated=False)
        if not len(found.rows) or found.feasible.max() < self.settings.ruled_out:
            return None
        if (answer := found.answer) is None:
            return int(found.rows[found.feasible.argmax()])
        values, rival = found.means[self.models.objective].values, found.best.argmax()
        row = found.rows[rival]
        # A point right on its limit would take every run, and never pass the bar.
        hopeful = found.feasible[rival] > 1 - FEASIBLE[0] ** seen.allocated[row]
        due = values[rival] < values[answer] and found.feasible[rival] < FEASIBLE[0] and hopeful
        return int(row if due and not seen.pending[row] else found.rows[answer])

    # The terms, and the search

    def __call__(self, X: Array) -> Array:
        value = self.log_counts(X) + (self.log_gain(self.predict(X)) if self.has_incumbent else 0)
        return self.spaced(value, self.nearest_pending(X))

    def log_counts(self, X: Array) -> Array:
        """The log chance that a run works, and shows its point to be feasible."""
        return self.limits.log_accepted(X) + self.success(X)

    def nearest_pending(self, X: Array) -> Array:
        """The square of the distance to it."""
        if not (self.room and len(self.pending)):
            return np.full(len(X), np.inf)
        return np.asarray(self.state.space.distances(X, self.pending).min(axis=1))

    def spaced(self, value: Array, nearest: Array) -> Array:
        # A sure model's log values fall without bound, and would outweigh any penalty.
        value = np.maximum(value, FAR_BELOW) - np.log1p(np.maximum(FAR_BELOW - value, 0))
        if not self.room:
            return value
        return np.asarray(value - WALL * np.minimum(np.log(nearest / self.room**2 + 1e-9), 0) ** 2)

    @property
    def region(self) -> Region:
        return self.scope.region

    @property
    def kind(self) -> Kind:
        return Kind.LOCAL if self.scope.scale in (Scale.BEST, Scale.OTHER) else Kind.GLOBAL

    @cached_property
    def found(self) -> tuple[Array, Array]:
        """Points and their values, best first."""
        return self.search()

    def search(self) -> tuple[Array, Array]:
        settings, near, limits = self.settings, self.near, self.limits.all
        steps, margin = settings.search_steps, 0.0
        if limits and self.has_incumbent:
            # SLSQP follows the limits far better than a climb does, so it does most of the work.
            steps, margin = settings.constrained_steps, settings.margin
        if settings.descent:
            lead = descend(self.descent_loss, limits, near[0], self.region, margin=margin)
            near = np.vstack([near, lead])
        count = round(CANDIDATES * self.explorable)
        return search(self, self.state.problem, self.state.rng, near, self.region, count, steps)

    @property
    def near(self) -> Array:
        """The points to look around. The lead starts from the first."""
        return self.scope.near

    @property
    def explorable(self) -> float:
        """Among many variables nearly every direction is uncertain, and neither the runs nor random
        candidates can explore more than a share of them."""
        share = self.settings.explored_variables / self.state.space.dim
        return min(max(share, self.settings.least_explored), 1)

    @cached_property
    def gain(self) -> float:
        """What the best point promises, in the objective's units."""
        if not self.has_incumbent:
            return math.inf
        return self.in_output_units(math.exp(min(self.found[1].max(initial=-math.inf), 700)))

    @property
    def gain_in_doubt(self) -> float:
        """The part of that which the means do not foresee. The rest will still be there after some
        more cheap runs."""
        if not 0 < self.gain < math.inf:
            return self.gain
        x = self.found[0][:1]
        sure = self.log_gain([(mean, 1e-9 * sd) for mean, sd in self.predict(x)])
        return self.gain - self.in_output_units(math.exp((sure + self.log_counts(x))[0]))

    @property
    def stake(self) -> float:
        """What counts where the search of the target and that of a cheap level vie for a run."""
        return self.gain if self.scope.on_behalf else self.gain_in_doubt

    @property
    def lag(self) -> float:
        """How far another basin's centre is behind the best point."""
        y = self.seen.objective.mean
        return abs(float(y[self.scope.row] - y[self.scope.ranked[0]]))

    def likely(self, X: Array) -> Array:
        """The rows that are more likely to be feasible than not."""
        return X[self.limits.log_feasible(X) > LIKELY] if len(X) else X

    @property
    def _constrained_in(self) -> Scope:
        return self.scope

    @property
    def _thresholds(self) -> dict[Response, Array]:
        known = (c for c in self.models.constraints if self.scope.chain(c))
        return {c: self.scope.model(c).own(c.limits) for c in known}


def limits_in(scope: Scope) -> Limits:
    exact, noisy = (scope.limits(noisy=noisy) for noisy in (False, True))
    return Limits(exact, noisy, scope.step.settings.safe, scope.step.state.runs_left / 2)


def merit_in(scope: Scope) -> Callable[[Array], Array]:
    """A low mean, with a wall where a point is not safely feasible or a run is likely to fail."""
    models, limits = scope.step.models, limits_in(scope)
    model = scope.model(models.objective, with_pending=False)
    success = log_success(models, scope.level)

    def merit(X: Array) -> Array:
        unsafe = limits.shortfall(X) - np.minimum(success(X) + 0.5, 0)
        return np.asarray(-WALL / 10 * model.mean(X) - WALL * unsafe**2)

    return merit
