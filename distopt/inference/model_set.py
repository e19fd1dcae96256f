"""The models of a history: of every output, at every fidelity that helps, in any view.

Proposals and the answer are both made from these. A `ModelSet` lasts for one step; the fitters
behind it last in the cache, where they only save time.
"""

from collections.abc import Hashable, Mapping
from functools import cached_property, partial
from typing import Any

import numpy as np

from distopt.gp.fitted import FittedGP
from distopt.gp.fitter import Fitter
from distopt.gp.selection import (
    GAUSSIAN,
    GAUSSIAN_TREND,
    MATERN,
    MATERN_TREND,
    POLYNOMIAL,
    QUARTIC,
    ROTATED,
    SEPARABLE,
    SHIFT,
)
from distopt.gp.subset import SubsetOfData
from distopt.gp.warping import Warpings, Warps, exact_warps, noisy_warps, ratio_warps
from distopt.inference import screening
from distopt.inference.training import TrainingData
from distopt.inference.views import MOST_POINTS, View, capacity, spaced, whole_rows
from distopt.state import cached
from distopt.trials.history import History
from distopt.util.arrays import Array, Indices

Chain = dict[str, FittedGP]  # one output, from the cheapest level that reports it to the target

# The kernels that compete to model...
EXACT = (MATERN, GAUSSIAN, POLYNOMIAL, SEPARABLE, QUARTIC)  # an exact objective
NEAR = (MATERN, GAUSSIAN, POLYNOMIAL, ROTATED)  # one basin of it
NOISY = (MATERN, GAUSSIAN, GAUSSIAN_TREND)  # a noisy one
DIFFERENCE = (MATERN, MATERN_TREND, SHIFT)  # what a level adds to the one below
PLAIN = (MATERN, GAUSSIAN)  # a constraint


class ModelSet:
    """With `rng`, a noisy objective's model is one draw among the plausible ones."""

    def __init__(
        self, history: History, cache: dict[Hashable, Any], rng: np.random.Generator | None = None
    ) -> None:
        self.history, self.problem, self.cache, self._rng = history, history.problem, cache, rng
        self.space, self.target = self.problem.space, self.problem.target
        self.training = {name: TrainingData(self.space, t) for name, t in history.tallies.items()}
        self.choices: Indices = np.where(self.space.categorical, self.space.sizes, 0).astype(int)
        self._fits: dict[Hashable, FittedGP] = {}

    def noisy(self, fidelity: str, output: int = 0) -> bool:
        """An output is exact if it was declared so, or if its repeats tie and another's do not."""
        varies = self.history.tallies[fidelity].varies
        if self.problem.noisy is False:
            return False
        return bool(varies[output] or (self.problem.noisy and not varies.any()))

    @cached_property
    def whole(self) -> View:
        rows = {}
        for name, training in self.training.items():
            subset = cached(self.cache, ("whole", name), lambda: SubsetOfData(capacity(self.space)))
            rows[name] = whole_rows(training, self.noisy(name), subset)
        return View("whole", rows)

    @cached_property
    def verdicts(self) -> dict[str, screening.Verdict]:
        """Each cheap level is judged afresh as results come in, so one can come back."""
        return {name: self._judge(name) for name in self.training if name != self.target}

    @property
    def trusted(self) -> list[str]:
        return [name for name, verdict in self.verdicts.items() if not verdict.dropped]

    def chain(self, view: View, output: int = 0) -> Chain:
        return self._chain(
            view, output, [n for n in (*self.trusted, self.target) if n in view.rows]
        )

    def expecting(self, chain: Chain, extra: Mapping[str, Array] | None = None) -> FittedGP:
        """The target's model once the runs in flight are back, and those in `extra` too.
        Where a run has failed there is nothing to learn either."""
        lower: FittedGP | None = None
        for name, model in chain.items():
            tally, training = self.history.tallies[name], self.training[name]
            rows = np.append(training.pending, training.broken[-MOST_POINTS:])
            X, runs = tally.X[rows], np.maximum(tally.pending[rows], 1.0)
            if extra and name in extra:
                X, runs = np.vstack([X, extra[name]]), np.append(runs, np.ones(len(extra[name])))
            near = (np.abs(model.frame(X) - 0.5) < 1.5)[:, self.choices == 0].all(axis=1)
            lower = model.on(lower).with_pending(X[near], runs[near])
        assert lower is not None
        return lower

    def _chain(self, view: View, output: int, names: list[str]) -> Chain:
        chain: Chain = {}
        for name in names:
            key = (output, *chain, name)
            if (view, key) not in self._fits:
                sample = self.training[name].sample(view.rows[name], output)
                if name != self.target and len(sample) < 3:
                    continue
                noisy, lower = self.noisy(name, output), next(reversed(chain.values()), None)
                make = partial(self._fitter, view, output, name, autoregressive=lower is not None)
                fitter = cached(self.cache, (view.role, key, noisy), make)
                age, rng = self.history.tallies[name].runs, self._rng if noisy else None
                self._fits[view, key] = fitter.fit(sample, age, view.frame, lower, rng)
            chain[name] = self._fits[view, key]
        return chain

    def _fitter(self, view: View, output: int, name: str, autoregressive: bool) -> Fitter:
        noisy = self.noisy(name, output)
        # A warp of its own would bend a cheap level's relation to the target, or move a limit.
        warps: Warps = exact_warps if name == self.target and not output else ratio_warps
        if noisy:
            warps = Warpings.plain if output or autoregressive else noisy_warps
        exact = EXACT if view.role == "whole" else NEAR
        kernels = PLAIN if output else NOISY if noisy else exact
        return Fitter(self.choices, DIFFERENCE if autoregressive else kernels, noisy, warps)

    def _judge(self, name: str) -> screening.Verdict:
        cheap, target = self.training[name], self.training[self.target]
        if screening.hopeless(cheap.tally):
            return screening.Verdict(dropped="all its runs failed")
        sample = target.sample(self.whole.rows[self.target])
        sample = sample[spaced(self.space, sample.X, screening.CROWDED)]
        if len(sample) < 3 or not (alone := self._chain(self.whole, 0, [name])):
            return screening.Verdict()
        noisy = self.noisy(self.target)
        make = partial(Fitter, self.choices, DIFFERENCE, noisy)
        fitter = cached(self.cache, ("guard", name, noisy), make)
        return screening.verdict(fitter.fit(sample, target.tally.runs, lower=alone[name]).posterior)
