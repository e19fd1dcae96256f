"""Where one search looks, and the models there.

A trust region usually keeps a radius, and counts successes to change it. Here the radius is the
distance to the centre's nearest neighbours. A failed step adds a neighbour and so shrinks it; a
successful one moves the centre away from the crowd and so widens it. Nothing has to be kept, and
results may come back in any order.
"""

from dataclasses import dataclass, field, replace
from enum import StrEnum
from functools import cached_property

import numpy as np

from distopt.acquisition.feasibility import Limited
from distopt.gp.fitted import FittedGP, Frame
from distopt.gp.known_difference import KnownDifference
from distopt.gp.selection import ROTATED
from distopt.inference.chains import Chain
from distopt.inference.training import TrainingData
from distopt.inference.views import View
from distopt.problem.region import Region
from distopt.problem.responses import Response
from distopt.proposers.default.step import Step
from distopt.util.arrays import Array, Indices


class Scale(StrEnum):
    BEST = "best basin"
    OTHER = "other basin"
    INTERMEDIATE = "intermediate"  # around the best point, from points that keep a distance
    WHOLE = "whole space"


@dataclass(frozen=True, eq=False)
class Scope:
    """A cheap `level` searches on the target's behalf, or by itself until the two are related."""

    step: Step
    level: str
    scale: Scale = Scale.WHOLE
    ranked: Indices = field(default_factory=lambda: np.zeros(0, np.intp))  # its rows, best first
    place: int = 0  # of the centre among those
    polishing: bool = False  # whether the last digits are wanted

    @property
    def training(self) -> TrainingData:
        return self.step.models.training[self.level]

    @property
    def row(self) -> int:
        return int(self.ranked[self.place])

    @property
    def near(self) -> Array:
        """The centre, and over the whole space the next best points too."""
        count = self.step.settings.starts if self.scale is Scale.WHOLE else 1
        return self.training.seen.X[self.ranked[self.place :][:count]]

    @property
    def noisy(self) -> bool:
        return self.step.models.any_noisy(self.level)

    @property
    def apart(self) -> float:
        """The distance from a basin's centre to any better point. It shrinks as the space fills, as
        in multi-level single linkage (Rinnooy Kan and Timmer 1987)."""
        dim, settings = self.step.state.space.dim, self.step.settings
        filled = max(len(self.training.seen) / (settings.sparse_per_variable * (dim + 1)), 1)
        return float(settings.basins_apart * dim**0.5 / filled ** (1 / dim))

    @property
    def view(self) -> View:
        return self._extent[0]

    @property
    def region(self) -> Region:
        return self._extent[1]

    @cached_property
    def whole(self) -> "Scope":
        return self if self.scale is Scale.WHOLE else replace(self, scale=Scale.WHOLE, place=0)

    @cached_property
    def on_behalf(self) -> bool:
        """Whether the level is a cheap one, and the models are of the target all the same."""
        models = self.step.models
        helps = (self.level in models.helpers[own] for own in models.responses.objectives)
        return len(models.at_target.rows) >= 2 and self.level != models.target and any(helps)

    def chain(self, response: Response, view: View | None = None) -> Chain:
        """Empty where the level has too few values of this response."""
        models, view = self.step.models, view or self.view
        if self.level == models.target or self.on_behalf:
            return models.chain(view, response) if models.is_known(response) else {}
        return models.stack(view, response, [self.level])

    def model(self, response: Response, *, with_pending: bool = True) -> FittedGP:
        models, chain = self.step.models, self.chain(response)

        def top(chain: Chain) -> FittedGP:
            return models.with_pending(chain) if with_pending else list(chain.values())[-1]

        if not self.on_behalf:
            return top(chain)
        # Only the means count at the target, which runs in flight do not change.
        below = dict(list(chain.items())[:-1])
        return KnownDifference.of(chain[models.target], top(below) if below else None)

    def limits(self, *, noisy: bool) -> list[Limited]:
        """The models of the noisy constraints, or of the exact ones, with their limits. A run in
        flight makes no neighbour of its point safer, but it does tell what a repeat would."""
        models = self.step.models
        own = (c for c in models.constraints if models.noisy(self.level, c) == noisy)
        fits = ((c, self.model(c, with_pending=noisy)) for c in own if self.chain(c))
        return [(model, model.own(constraint.limits)) for constraint, model in fits]

    @cached_property
    def _extent(self) -> tuple[View, Region]:
        models = self.step.models
        if self.scale is Scale.WHOLE or not self.chain(models.objective, models.whole):
            return models.whole, Region.whole(models.space)
        return self._trust_region(self.near[0])

    def _trust_region(self, centre: Array) -> tuple[View, Region]:
        """The points for a model around `centre`, and the box where it is trusted."""
        models, settings, space = self.step.models, self.step.settings, self.step.state.space
        chain = self.chain(models.objective, models.whole)
        first = next(iter(chain.values()))
        lengths = np.minimum(first.lengths, settings.most_stretch * first.lengths.min())
        count = min(self.step.neighbours, settings.models.capacity(space.dim))
        gap = self._gap(centre) if self.scale is Scale.INTERMEDIATE else 0.0
        names = [name for name in models.training if name in chain or name == self.level]
        found = {name: models.training[name].nearest(centre, count, lengths, gap) for name in names}
        offsets = np.vstack([offsets for _, offsets in found.values()])

        half = np.maximum(np.abs(offsets).max(axis=0), np.maximum(space.steps, 1e-9))
        choices = space.categorical
        frame = Frame(np.where(choices, 0, centre - half), np.where(choices, 1, 2 * half))
        view = View(self.scale, {name: rows for name, (rows, _) in found.items()}, frame)
        # While the points are the same, other fits only add the rotated kernel, which is worth one.
        # Under noise every run helps, and the view of the whole space has those near the best.
        dear = len(list(models.responses)) > 1 or space.dim > ROTATED.most_variables
        same = not gap and all(len(models.training[name].rows) <= count for name in names)
        if (dear and same) or self.noisy:
            view = models.whole

        distances = np.unique(np.linalg.norm(offsets / lengths, axis=1))
        distance = distances[min(space.dim + 1, len(distances) - 1)] / space.dim**0.25
        if self.noisy:
            # Within this distance the curvature is lost in the noise.
            hidden = (first.run_variance / first.fit.variance) ** 0.25 / space.dim**0.5
            distance = max(distance, settings.noisy_radius * hidden)
        return view, Region.around(space, centre, distance * lengths)

    def _gap(self, centre: Array) -> float:
        """A distance between points, drawn between the local model's and that of the whole space.
        Ripples on a funnel trap the first, and the second is too coarse to find its bottom."""
        space, X = self.step.state.space, self.training.seen.X
        fine, coarse = (
            np.sort(space.distances(X[rows], centre[None])[:, 0])[: space.dim + 1][-1] ** 0.5
            for rows in (self.training.rows, self.step.models.whole.rows[self.level])
        )
        least = max(fine / (coarse + 1e-100), self.step.settings.finest_scale)
        return float(
            self.step.settings.coarsest_scale * coarse * least ** self.step.state.rng.random()
        )
