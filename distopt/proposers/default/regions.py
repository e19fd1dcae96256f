"""Where to look: in the best basin, in another that may yet catch up, or all over the space."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import chain, islice

import numpy as np

from distopt.inference.training import basin_centres
from distopt.proposers.default.criteria import criterion_for
from distopt.proposers.default.criteria.base import Criterion
from distopt.proposers.default.scope import Scale, Scope
from distopt.proposers.default.step import Step

# A basin's newest row and its runs, and whether it is polished.
Surroundings = tuple[int, int, bool]


class Regions:
    """The searches of one level in one step. Each is made when it is first asked for."""

    def __init__(self, step: Step, level: str) -> None:
        scope = Scope(step, level)
        self.step, self.criterion = step, criterion_for(step.state.problem.objective, scope.noisy)
        self.scope = replace(scope, ranked=self.criterion.ranked(scope))
        self._turn = int(scope.training.seen.allocated.sum())

    def sharing(self, runs: int) -> list[tuple[Criterion, int]]:
        """The searches for so many runs, and how many each is to give. Local and global steps take
        turns, as in TREGO (Diouane et al. 2023). Among many variables few far points are any good,
        so fewer turns are global."""
        step = self.step
        turns = max(round(step.state.space.dim / step.settings.variables_per_turn), 2)
        # Up to the end a cheap level may point to a better basin, which takes a global step.
        closing = step.is_closing and not step.models.trusted
        if runs > 1:
            wide = runs // 2 * (not closing)  # one trust region has no use for many more
        else:
            wide = self._turn % turns == 0 and self.criterion.takes_turns and not closing
        # Under noise a cheap level's runs move the leader far from any point of the target.
        helped = (
            self.scope.level == step.models.target and step.models.helpers[step.models.objective]
        )
        astray = helped and self.scope.noisy and self.criterion.takes_turns
        local = self.local() if wide < runs and not astray else None
        wide = wide if local else runs
        found = (local, runs - wide), (self.wide() if wide else None, wide)
        return [(criterion, count) for criterion, count in found if criterion]

    def local(self) -> Criterion | None:
        """The search of the best basin that still promises something."""
        step, settings, scope = self.step, self.step.settings, self.scope
        if not settings.local_steps or not len(scope.ranked):
            return None
        # By level and row: the surroundings in which that basin promised too little.
        settled: dict[tuple[str, int], Surroundings] = step.state.cached("settled basins", dict)
        polishing = step.is_closing or self._turn % settings.polishing_turn == 0
        best = replace(scope, scale=Scale.BEST, polishing=polishing)
        for basin in islice(chain([best], self._others()), settings.most_fits + 1):
            key, now = (scope.level, basin.row), self._surroundings(basin)
            if settled.get(key) in (now, (*now[:2], True)):
                continue
            criterion = self.criterion.within(basin)
            if criterion and criterion.gain > criterion.least_gain():
                return criterion
            settled[key] = now
        return None

    def wide(self) -> Criterion | None:
        """The search of the whole space, or of a scale between that and the best basin's."""
        scope, models = self.scope, self.step.models
        if not len(scope.ranked):
            return None
        thinned = len(models.whole.rows[scope.level]) < len(scope.training.rows) and not scope.noisy
        between = thinned and self.step.state.rng.random() < self.step.settings.intermediate_share
        return self.criterion.within(replace(scope, scale=Scale.INTERMEDIATE) if between else scope)

    def closing(self) -> Criterion | None:
        """The search whose leader is likeliest to be the best point of all."""
        if self.criterion.takes_turns or not len(self.scope.ranked):
            return self.wide()
        return self.criterion.within(replace(self.scope, scale=Scale.BEST))

    def _others(self) -> Iterator[Scope]:
        """The basins of the rows that have no better point near them and have not been left."""
        scope, state = self.scope, self.step.state
        modelled = np.isin(scope.ranked, self.step.models.whole.rows[scope.level])
        places = np.union1d([0], np.flatnonzero(modelled))
        centres = basin_centres(
            state.space, scope.training.seen.X[scope.ranked[places]], scope.apart
        )
        for place in places[centres][: self.step.settings.basins - 1].tolist():
            if (scope.level, int(scope.ranked[place])) not in state.cache["settled basins"]:
                yield replace(scope, scale=Scale.OTHER, place=place)

    def _surroundings(self, basin: Scope) -> Surroundings:
        seen, space = basin.training.seen, self.step.state.space
        rows = np.argsort(space.distances(seen.X, basin.near[:1])[:, 0])[: self.step.neighbours]
        return int(rows.max()), int(seen.objective.count[rows].sum()), basin.polishing
