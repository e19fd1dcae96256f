"""The models of a history: of every output, at every fidelity that helps, far or near.

Proposals and the answer are both made from these. A `Beliefs` lasts for one step; the fitters
behind it last in the cache, where they only save time.
"""

from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, TypeVar

import numpy as np

from distopt.arrays import Array, Indices
from distopt.evidence import Evidence
from distopt.history import History
from distopt.models.fitter import Fitter
from distopt.models.stacking import Stacked
from distopt.models.surface import WHOLE, Frame, Surface
from distopt.models.thinning import Thinning
from distopt.models.warps import Versions, exact_warps, noisy_warps
from distopt.tally import Tally

T = TypeVar("T")
Chain = dict[str, Surface]  # one output, from the cheapest level that reports it to the target

MOST_POINTS = 160  # in one model
MOST_NOISY_POINTS = 300
GLOBAL_KERNELS = "m,g,mbl"
LOCAL_KERNELS = "m,g,mbl"
NOISY_KERNELS = "m,g,gb"
OTHER_KERNELS = "m,g"
WARP_CHEAP = False
WARP_NOISY = True
WARP_TOP = True
STACKED_KERNELS = "m,mb"
JUDGE_FROM = 5  # target points before a cheap level can be dropped
SIGNIFICANT = 2.0  # standard errors by which rho has to differ from 0
LEAST_RHO = 0.25  # between standardized values
CROWDED = 0.01
HOPELESS = 8  # failures of a cheap level that has never worked


@dataclass(frozen=True, eq=False)
class View:
    """The rows that a model is fitted to, at each fidelity."""

    role: str
    rows: Mapping[str, Indices]
    frame: Frame = WHOLE


@dataclass(frozen=True)
class Verdict:
    """Whether a cheap level helps to predict the target."""

    agreement: float | None = None
    dropped: str | None = None


def hopeless(tally: Tally) -> bool:
    return tally.runs >= HOPELESS and not tally.count.any()


class Beliefs:
    def __init__(
        self, history: History, cache: dict[Hashable, Any], rng: np.random.Generator | None = None
    ) -> None:
        """With `rng`, a noisy objective's model is one draw among the plausible ones."""
        self.rng = rng
        self.history, self.problem, self.cache = history, history.problem, cache
        self.space, self.target = self.problem.space, self.problem.target
        self.evidence = {name: Evidence(self.space, t) for name, t in history.tallies.items()}
        self.choices = np.where(self.space.categorical, self.space.sizes, 0).astype(np.intp)
        self._surfaces: dict[Hashable, Surface] = {}

    def kept(self, key: Hashable, make: Callable[[], T]) -> T:
        if key not in self.cache:
            self.cache[key] = make()
        value: T = self.cache[key]
        return value

    def noisy(self, fidelity: str, output: int = 0) -> bool:
        """An output is exact if it was declared so, or if its repeats tie and another's do not."""
        varies = self.history.tallies[fidelity].varies
        if self.problem.noisy is False:
            return False
        return bool(varies[output] or (self.problem.noisy and not varies.any()))

    @cached_property
    def whole(self) -> View:
        """Points from all over the space, and under noise the many around the best as well."""
        rows = {}
        for name, evidence in self.evidence.items():
            tally, most = evidence.tally, max(MOST_POINTS, 8 * self.space.dim)
            if self.noisy(name) and len(evidence.rows) <= MOST_NOISY_POINTS:
                rows[name] = evidence.rows
                continue
            thinning = self.kept(("thinning", name), lambda: Thinning(min(most, 300)))
            rows[name] = thinning.of(evidence.rows, tally.X, tally.mean[:, 0])
            if len(rows[name]) < len(evidence.rows) and len(evidence.ranked):
                near = evidence.ranked[:1]
                if self.noisy(name):
                    centre = tally.X[near[0]]
                    near = evidence.nearest(centre, MOST_NOISY_POINTS - MOST_POINTS)[0]
                    near = np.append(near, np.argsort(-tally.count[:, 0])[:20])
                rows[name] = np.union1d(rows[name], near)
        return View("whole", rows)

    @cached_property
    def verdicts(self) -> dict[str, Verdict]:
        """Each cheap level is judged afresh as results come in, so one can come back."""
        return {name: self._judge(name) for name in self.evidence if name != self.target}

    def chain(self, view: View, output: int = 0) -> Chain:
        trusted = [name for name, verdict in self.verdicts.items() if not verdict.dropped]
        return self._chain(view, output, [n for n in (*trusted, self.target) if n in view.rows])

    def expecting(self, chain: Chain, extra: Mapping[str, Array] | None = None) -> Surface:
        """The target's surface once the runs in flight are back, and those in `extra` too.
        Where a run has failed there is nothing to learn either."""
        lower: Surface | None = None
        for name, surface in chain.items():
            tally, evidence = self.history.tallies[name], self.evidence[name]
            rows = np.append(evidence.pending, evidence.broken[-MOST_POINTS:])
            X, runs = tally.X[rows], np.maximum(tally.pending[rows], 1.0)
            if extra and name in extra:
                X, runs = np.vstack([X, extra[name]]), np.append(runs, np.ones(len(extra[name])))
            inside = (np.abs(surface.frame(X) - 0.5) < 1.5)[:, self.choices == 0].all(axis=1)
            lower = surface.on(lower).believing(X[inside], runs[inside])
        assert lower is not None
        return lower

    def _chain(self, view: View, output: int, names: list[str]) -> Chain:
        chain: Chain = {}
        for name in names:
            key = (output, *chain, name)
            if (view, key) not in self._surfaces:
                sample = self.evidence[name].sample(view.rows[name], output)
                if name != self.target and len(sample) < 3:
                    continue
                noisy = self.noisy(name, output)
                fitter = self.kept(
                    (view.role, key, noisy), lambda: self._fitter(view, output, name, bool(chain))
                )
                age = self.history.tallies[name].runs
                lower = next(reversed(chain.values()), None)
                self._surfaces[view, key] = fitter.surface(
                    sample, age, view.frame, lower, self.rng if noisy and not output else None
                )
            chain[name] = self._surfaces[view, key]
        return chain

    def _fitter(self, view: View, output: int, name: str, stacked: bool) -> Fitter:
        noisy = self.noisy(name, output)
        if stacked:
            return Fitter(
                self.choices,
                STACKED_KERNELS.split(","),
                noisy,
                exact_warps if WARP_TOP and not noisy and not output else Versions.plain,
            )
        if output:
            return Fitter(self.choices, OTHER_KERNELS.split(","), noisy)
        if noisy:
            warps = noisy_warps if WARP_NOISY else Versions.plain
            return Fitter(self.choices, NOISY_KERNELS.split(","), True, warps)
        names = GLOBAL_KERNELS if view.role == "whole" else LOCAL_KERNELS
        warps = exact_warps if WARP_CHEAP or name == self.target else Versions.plain
        return Fitter(self.choices, names.split(","), False, warps)

    def _judge(self, name: str) -> Verdict:
        cheap, target = self.evidence[name], self.evidence[self.target]
        if hopeless(cheap.tally):
            return Verdict(dropped="all its runs failed")
        sample = target.sample(self.whole.rows[self.target])
        # Points that have converged say next to nothing of the relation, and swamp the others.
        crowded = np.tril(self.space.distances(sample.X, sample.X) < CROWDED**2, -1).any(axis=1)
        sample = sample[~crowded]
        if min(len(cheap.rows), len(sample)) < 3:
            return Verdict()
        lower, noisy = self._chain(self.whole, 0, [name])[name], self.noisy(self.target)
        fitter = self.kept(
            ("guard", name, noisy), lambda: Fitter(self.choices, STACKED_KERNELS.split(","), noisy)
        )
        posterior = fitter.surface(sample, target.tally.runs, lower=lower).posterior
        enough = len(sample) >= JUDGE_FROM + self.space.dim
        if not isinstance(posterior.prior, Stacked) or not np.ptp(posterior.y):
            return Verdict(
                dropped="its value hardly changes" if enough and np.ptp(posterior.y) else None
            )
        agreement = float(np.corrcoef(lower.mean(sample.X), posterior.y)[0, 1])
        helps = abs(posterior.beta[1]) > max(SIGNIFICANT * posterior.beta_sd[1], LEAST_RHO)
        useless = enough and not helps
        return Verdict(agreement, "it does not help to predict the target" if useless else None)
