"""Top-two sampling: the noisy run that best tells the leader from its challenger.

The leader is where the model's mean is least. The challenger is the point expected to beat it by
most. The run goes wherever it says most about the difference between the two, which may be a
known point or a new one. For a far challenger that is the challenger itself. For a near one it is
to one side of both, where the slope stands out from the noise. Where the doubt is whether
the challenger meets a limit, the run goes to the challenger. With common seeds, the same measure
picks the seed.
"""

import math
from collections import Counter
from dataclasses import replace
from functools import cached_property, partial

import numpy as np

from distopt.acquisition.feasibility import LIKELY, log_success
from distopt.acquisition.search import search
from distopt.acquisition.terms import difference_variance, log_improvement_on, log_variance_removed
from distopt.problem.region import Region
from distopt.proposers.default.fidelity_selection import (
    best_level,
    cost_of,
    only_checks,
    payable,
    stand_in,
    undecided,
    variance_removed,
)
from distopt.proposers.default.noisy_limits import NoisyLimits
from distopt.proposers.default.step import Step
from distopt.state import Proposal
from distopt.trials.observations import Observations
from distopt.trials.seeds import NEW_SEED
from distopt.trials.trial import Kind
from distopt.util.arrays import Array, Indices


class TopTwo:
    @classmethod
    def of(cls, step: Step) -> "TopTwo":
        """The proposer and the replication rule both ask within one step; they share the work."""
        return step.state.shared((TopTwo, step), lambda: cls(step))

    def __init__(self, step: Step) -> None:
        self.step, self.state, self.settings = step, step.state, step.settings
        models, seen, left = step.models, step.state.observations, step.state.runs_left
        self.chain = models.chain(models.whole)
        self.model = models.with_pending(self.chain)
        self._sampled = self.model  # of the level that runs are expected to go to
        if models.pooled_levels():
            upto = list(self.chain).index(stand_in(step, models.objective, seen.X[0])) + 1
            lower = models.with_pending(dict(list(self.chain.items())[:upto]))
            self._sampled = self.model if lower.shared else lower
        self.limits = NoisyLimits(step)
        self.success = log_success(models, models.target)
        self.only_limits = bool(self.limits.noisy) and not models.noisy(models.target)
        rows = np.union1d(models.whole.rows[models.target], models.at_target.pending)
        rows = rows[seen.eligible[rows]]
        self.rows = rows[np.argsort(-self._merit(seen.X[rows]))]  # the known points, best first
        if self.only_limits:  # no trade between the two is needed to find the best known point
            safe = self.limits.feasibility(seen.X[self.rows]) >= self.settings.safe
            self.rows = self.rows[np.argsort(~safe, kind="stable")]
        spent = seen.allocated[~seen.is_earlier].sum()
        history = step.state.history
        cheap = float(history.charged() - history.charged(models.target))
        paid = spent + cheap / cost_of(step.state, models.target)
        self._progress = paid / (paid + left)
        self._last = np.clip(
            self.settings.noisy_closing_share * (spent + left), *self.settings.closing_runs
        )

    @cached_property
    def closing(self) -> int:
        """The number of last runs, if this is one of them; else 0. Cheap runs come before them."""
        last = 1 if only_checks(self.step) else self._last
        due = self.state.runs_left <= last and self._level == self.step.models.target
        return int(last) if due else 0

    @cached_property
    def untried_leader(self) -> Proposal | None:
        """Near the end the leader is run, once, so that it can be the answer."""
        state, tried = self.state, self.state.history.by_kind[Kind.PREDICTED_BEST]
        recent = tried and len(state.history.trials) - tried[-1].id <= 2 * self.closing
        needs_repeat = bool(tried) or len(self.chain) == 1  # cheap runs may vouch for it instead
        if not self.closing or recent or state.runs_left < 1 + needs_repeat:
            return None
        proposal = state.new(self._leader, Kind.PREDICTED_BEST)
        return proposal and replace(proposal, seed=NEW_SEED)

    @cached_property
    def fresh(self) -> Proposal | None:
        """The best run that is no repeat at the target."""
        state, models = self.state, self.step.models
        if models.target in state.free and self.untried_leader:
            return self.untried_leader
        level, site = self._level, self._allowed(self._sites)
        if level not in state.free:
            return None
        if level != models.target and models.noisy(level):
            return self._at_cheap_level(level, site)
        proposal = state.new(self._sites, Kind.TOP_TWO, level)
        return self.with_seed(proposal) if proposal and level == models.target else proposal

    def worth(self, X: Array) -> Array:
        """Of a run at each new row, as a log."""
        return self._challenge(X) if self._at_challenger else self._worth_by_seed(X).max(axis=0)

    def worth_of_repeats(self) -> Array:
        """The same for each of `rows`."""
        seen = self.state.observations
        X = seen.X[self.rows]
        if not self._at_challenger:
            return np.asarray(self._worth_by_seed(X, self.rows).max(axis=0))
        worth = self._challenge(X)
        if self.limits.noisy and self._leader_is_safe and len(X) > 1:
            # If the best known point turns out to break a limit, the next one takes its place.
            loss = abs(np.diff(self.model.mean(X[:2]))[0])
            worth[0] = max(worth[0], self.limits.log_rejected(X[:1])[0] + math.log(loss + 1e-300))
        return worth

    def enough_for_a_repeat(self, seen: Observations) -> float:
        """The share of a new point's worth at which a known one is taken."""
        settings = self.settings
        many = max((1 - settings.few_repeats) * seen.allocated.sum(), settings.fewest_points)
        wanted = len(seen) > min(many, 0.6 * settings.models.most_noisy_points)
        return settings.wanted_repeat_worth if wanted else settings.repeat_worth

    def with_seed(self, proposal: Proposal) -> Proposal:
        state = self.state
        if not state.problem.common_seeds or (x := state.space.encode(proposal.params)) is None:
            return proposal
        if self._at_challenger:  # a limit is about the mean over all seeds
            return replace(proposal, seed=NEW_SEED if self.limits.noisy else None)
        row = state.observations.rows.get(state.history.point_of(proposal.params))
        worth = self._worth_by_seed(x[None], None if row is None else np.array([row]))
        seed = self._seeds[worth.argmax()]
        return replace(proposal, seed=NEW_SEED if seed is None else seed)

    def _worth_by_seed(self, X: Array, rows: Indices | None = None) -> Array:
        """The log of the variance that a run would take out of the difference, with a row for each
        of `_seeds`. The known points `rows` cannot have a seed twice."""
        worth = np.array(
            [
                log_variance_removed(*self._sampled.of_runs(X, seed, self._pair))
                for seed in self._seeds
            ]
        )
        if self.model.shared:
            worth[-1] -= math.log(2)  # a new seed takes a second run, to learn its offset
        if len(self._seeds) > 1 and rows is not None:
            history, points = self.state.history, self.state.observations.points[rows].tolist()
            made = {
                (t.seed, t.point) for t in history.trials if t.fidelity == history.problem.target
            }
            worth[:-1][[[(seed, p) in made for p in points] for seed in self._seeds[:-1]]] = -np.inf
        return np.asarray(worth + self.success(X))

    @cached_property
    def _seeds(self) -> list[int | None]:
        """Those used most and those used last, and then None for a new one."""
        if not self.model.shared:
            return [None]
        used = [seed for seed in self.model.shared.seeds.tolist() if seed >= 0]
        uses, count = Counter(used), self.settings.seeds
        free = [seed for seed in uses if uses[seed] <= self.settings.most_on_one_seed * len(used)]
        most, last = sorted(free, key=lambda seed: -uses[seed])[:count], free[-count:]
        return [*dict.fromkeys(most + last), None]

    @cached_property
    def _leader(self) -> Array:
        near = self.state.observations.X[self.rows[:5]]
        if self.only_limits and len(near):
            return near[:1]
        near = np.vstack([near, self._best_cheap_points])
        ranked = search(self._merit, self.state.problem, self.state.rng, near, count=100)[0]
        return self._allowed(ranked)[None]

    @property
    def _best_cheap_points(self) -> Array:
        """The target's own points may be few, and far from the leader."""
        models, known = self.step.models, self.state.history.observations
        rows = (known[name].X[models.whole.rows[name]] for name in list(self.chain)[:-1])
        X = np.vstack([np.zeros((0, models.space.dim)), *rows])
        return X[np.argsort(-self._merit(X))[:3]] if len(X) else X

    @cached_property
    def _leader_is_safe(self) -> bool:
        return bool(self.limits.feasibility(self._leader)[0] >= self.settings.safe + LIKELY)

    @cached_property
    def _challengers(self) -> Array:
        state, x = self.state, self._leader
        near, region = np.vstack([x, state.observations.X[self.rows[:5]]]), None
        if state.rng.random() < self.settings.nearby * self._progress and not self.only_limits:
            near, region = x, Region.around(state.space, x[0], self.settings.near)
        return search(self._challenge, state.problem, state.rng, near, region)[0]

    @cached_property
    def _pair(self) -> Array:
        return np.vstack([self._leader, self._allowed(self._challengers)])

    @cached_property
    def _at_challenger(self) -> bool:
        """As where the question is less how good the challenger is than whether it is feasible."""
        unsafe = self.limits.feasibility(self._pair[1:])[0] < self.settings.safe
        return bool(unsafe or self.only_limits or not self.settings.beside_pair)

    @cached_property
    def _sites(self) -> Array:
        """Places for the run, best first: on the line through the pair, and around both."""
        if self._at_challenger:
            return self._challengers
        space, (leader, challenger) = self.state.space, self._pair
        line = leader + np.linspace(-3, 3, 25)[:, None] * (challenger - leader)
        around = Region.whole(space).candidates(200, self.state.rng, self._pair)[:100]
        X = np.vstack([self._pair, space.with_numbers(challenger, line), around])
        return X[np.argsort(-self.worth(X))]

    def _at_cheap_level(self, name: str, site: Array) -> Proposal:
        """The replication rule serves only the target, so this level's repeats are chosen here."""
        state, seen = self.state, self.state.history.observations[name]
        rows = self.step.models.whole.rows[name]
        # Unless it stands in for the target, it repeats only so that its model can use every run.
        pooled = name in self.step.models.pooled_levels()
        repeats = pooled or len(seen) > self.settings.models.most_points
        rows = rows[seen.eligible[rows] & repeats]
        worth = self.worth(np.vstack([seen.X[rows], site]))
        worth[-1] += math.log(self.enough_for_a_repeat(seen))
        if (best := int(worth.argmax())) < len(rows):
            return state.repeat(seen.points[rows[best]], Kind.REPLICATE, name)
        return Proposal(state.space.decode(site), name, Kind.TOP_TWO)

    @cached_property
    def _level(self) -> str:
        step, models = self.step, self.step.models
        if not payable(step):
            return models.target
        site, view = self._allowed(self._sites), models.whole
        if self._at_challenger:
            weights = undecided(step, site, view, self.model.mean(self._leader)[0])
            return best_level(step, site, variance_removed(step, site, view, weights))
        variance = partial(difference_variance, pair=self._pair)
        return best_level(
            step, site, variance_removed(step, site, view, {models.objective: 1}, variance)
        )

    def _merit(self, X: Array) -> Array:
        unsafe = np.minimum(self.limits.feasibility(X) - self.settings.safe, 0)
        unsafe += np.minimum(self.success(X) + 0.5, 0)
        return np.asarray(-100 * self.model.mean(X) - 1e3 * unsafe**2)

    def _challenge(self, X: Array) -> Array:
        """Until some point may be feasible, that is all there is to gain."""
        gain = log_improvement_on(self.model, X, self._leader) if self._leader_is_safe else 0
        return np.asarray(gain + self.limits.log_accepted(X) + self.success(X))

    def _allowed(self, ranked: Array) -> Array:
        """The first allowed row, or else the best known point."""
        problem = self.state.problem
        rows = (x for x in ranked if problem.allows(problem.space.decode(x)))
        return np.asarray(next(rows, self.state.observations.X[self.rows[0]]))
