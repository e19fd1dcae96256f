"""The Gaussian processes of a history, for whichever levels and view they are asked for."""

from collections.abc import Collection, Hashable
from functools import cached_property, partial
from typing import Any

import numpy as np

from distopt.gp.common_seeds import UNSHARED
from distopt.gp.dataset import Dataset
from distopt.gp.fitted import FittedGP
from distopt.gp.fitter import Fitter
from distopt.gp.outliers import wild
from distopt.gp.same_mean import Pooled, SameMean, in_units_of, pool
from distopt.gp.selection import with_orders
from distopt.gp.subset import SubsetOfData
from distopt.gp.warping import (
    Warpings,
    Warps,
    exact_warps,
    limit_warps,
    mean_warps,
    noisy_warps,
    ratio_warps,
)
from distopt.inference import screening
from distopt.inference.noise import noise_matters
from distopt.inference.settings import DEFAULT_MODELS, ModelSettings
from distopt.inference.training import TrainingData
from distopt.inference.views import View, whole_rows
from distopt.problem.responses import Response, Responses
from distopt.state import cached
from distopt.trials.history import History
from distopt.util.arrays import Indices

Chain = dict[str, FittedGP]  # one response, from the cheapest level that reports it to the target


class Chains:
    """With `rng`, a noisy response's model is one draw among the plausible ones.

    A `response` that is left out is the objective.
    """

    def __init__(
        self,
        history: History,
        cache: dict[Hashable, Any],
        settings: ModelSettings = DEFAULT_MODELS,
        rng: np.random.Generator | None = None,
        responses: Responses | None = None,
    ) -> None:
        self.history, self.settings, self._rng = history, settings, rng
        self.problem = problem = history.problem
        self.space, self.target = problem.space, problem.target
        self.responses = responses or history.responses
        self.objective, self.constraints = self.responses.objective, self.responses.constraints
        self.training = {
            name: TrainingData(seen, 0 if name == self.target else screening.false_starts(seen))
            for name, seen in history.observations.items()
        }
        self.cache: dict[Hashable, Any] = cached(cache, settings, dict)
        self.study_cache = cache
        self._noisy: dict[tuple[str, Response], bool] = {}
        self._fits: dict[Hashable, FittedGP] = {}
        self._with_pending: dict[Hashable, FittedGP] = {}  # by the id of one of those

    @property
    def at_target(self) -> TrainingData:
        return self.training[self.target]

    def varies(self, fidelity: str, response: Response | None = None) -> bool:
        """Whether it has any noise. It has none if declared so, or if its repeats tie and
        another's do not."""
        seen, declared = self.history.observations[fidelity], self.problem.noisy
        if declared is False:
            return False
        moments = seen.of[response or self.objective]
        return moments.varies or bool(moments.reported or (declared and not seen.varies))

    def noisy(self, fidelity: str, response: Response | None = None) -> bool:
        """Whether it has noise that matters. If not, it is modelled as an exact one is."""
        key = fidelity, response or self.objective
        if key not in self._noisy:
            self._noisy[key] = self.varies(*key) and noise_matters(self.training[fidelity], key[1])
        return self._noisy[key]

    def any_noisy(self, fidelity: str) -> bool:
        return any(self.noisy(fidelity, response) for response in self.responses)

    @cached_property
    def whole(self) -> View:
        make = partial(SubsetOfData, self.settings.capacity(self.space.dim), self.space.categorical)
        rows = {}
        for name, training in self.training.items():
            subset = cached(self.cache, ("whole", name), make)
            rows[name] = whole_rows(training, self.noisy(name), subset, self.settings)
        return View("whole", rows)

    def with_pending(self, chain: Chain) -> FittedGP:
        """The last level's model once the runs in flight are back.

        Where a run has failed there is nothing to learn either.
        """
        *below, (name, model) = chain.items()

        def believing() -> FittedGP:
            return self._believing(
                name, model.on(self.with_pending(dict(below)) if below else None)
            )

        return cached(self._with_pending, id(model), believing)

    def is_known(self, response: Response) -> bool:
        """Whether the target has reported it: runs that stop at one limit leave the others out."""
        training = self.at_target
        return bool(
            training.seen.of[response].count[np.append(training.rows, training.cut_short)].any()
        )

    def _believing(self, name: str, model: FittedGP) -> FittedGP:
        training = self.training[name]
        rows = np.append(training.pending, training.broken[-self.settings.most_points :])
        X, runs = training.seen.X[rows], np.maximum(training.seen.pending[rows], 1.0)
        seeds: list[int] = []
        if model.shared:  # a row for each run
            known = training.seen.rows
            own = [t for t in self.history.pending.values() if t.fidelity == name]
            own = [t for t in own if t.point in known]
            X = np.vstack(
                [training.seen.X[[known[t.point] for t in own]], X[len(training.pending) :]]
            )
            runs, seeds = np.ones(len(X)), [UNSHARED if t.seed is None else t.seed for t in own]
        near = (np.abs(model.frame(X) - 0.5) < 1.5)[:, ~self.space.categorical].all(axis=1)
        kept = np.flatnonzero(near)[-self.settings.most_pending :]
        seeds += [UNSHARED] * (len(X) - len(seeds))
        return model.with_pending(X[kept], runs[kept], np.array(seeds, np.intp)[kept])

    def stack(
        self, view: View, response: Response, names: list[str], same_mean: Collection[str] = ()
    ) -> Chain:
        """Each level on top of the one before. Those in `same_mean` are pooled."""
        chain: Chain = {}
        for name in names:
            key = (response, *chain, name)
            if (view, key) not in self._fits:
                data = self._data(view, name, response)
                if name != self.target and len(data) < 3:
                    continue
                if chain and list(chain)[-1] in same_mean and name in same_mean:
                    chain[name] = self.pooled(view, response, chain, name).model
                    self._fits[view, key] = chain[name]
                    continue
                noisy, lower = self.noisy(name, response), next(reversed(chain.values()), None)
                make = partial(self._fitter, view, response, name, on_top=lower is not None)
                fitter = cached(self.cache, (view.role, key, noisy), make)
                age, rng = self.history.observations[name].runs, self._rng if noisy else None
                self._fits[view, key] = fitter.fit(data, age, view.frame, lower, rng)
            chain[name] = self._fits[view, key]
        return chain

    def pooled(self, view: View, response: Response, lower: Chain, name: str) -> Pooled:
        """`name` as a level with the mean of the last of `lower`."""
        first = [n for n, model in lower.items() if not isinstance(model.posterior.prior, SameMean)]
        data = [self._data(view, level, response) for level in (first[-1], name)]
        below, model = list(lower.items())[-1]
        # The variance of a sample mean falls as its cost grows.
        ratio = min(self.relative_cost(below) / self.relative_cost(name), 1)
        return pool(model, *in_units_of(lower[first[-1]], *data), ratio, self.space.choice_counts)

    def relative_cost(self, name: str) -> float:
        own, target = self.history.unit_cost(name), self.history.unit_cost(self.target)
        return own / target if own and target else 1.0

    def dataset(self, name: str, rows: Indices, response: Response) -> Dataset:
        data = self.training[name].dataset(rows, response)
        if self.seeded(name, response) and len(data):
            return self.training[name].by_seed(rows, response, self.settings.most_noisy_points)
        return data

    def seeded(self, name: str, response: Response) -> bool:
        return self.problem.common_seeds and self.noisy(name, response)

    def _data(self, view: View, name: str, response: Response) -> Dataset:
        data = self.dataset(name, self._rows(view, name, response), response)
        return data if name == self.target else data[~wild(data, self.space.categorical)]

    def _rows(self, view: View, name: str, response: Response) -> Indices:
        training = self.training[name]
        if response not in self.constraints or not len(rows := training.cut_short):
            return view.rows[name]
        off = np.abs(view.frame(training.seen.X[rows]) - 0.5)[:, ~self.space.categorical]
        return np.append(
            view.rows[name], rows[(off < 1.5).all(axis=1)][-self.settings.most_points :]
        )

    def _fitter(self, view: View, response: Response, name: str, on_top: bool) -> Fitter:
        settings, noisy = self.settings, self.noisy(name, response)
        warps: Warps
        if response != self.objective or self.problem.objective.spans_values:
            # Only warps that have an inverse, for the sake of limits and of hypervolumes.
            kernels = settings.noisy_constraint_kernels if noisy else settings.constraint_kernels
            if response not in self.constraints:
                kernels = settings.noisy_kernels if noisy else settings.front_kernels
            # A front spans values so far apart that every level needs a warp of its own.
            free = self.problem.objective.spans_values or (name == self.target and not on_top)
            warps = mean_warps if noisy else limit_warps if free else ratio_warps
        elif noisy:
            kernels = settings.noisy_kernels
            own = partial(noisy_warps, categorical=self.space.categorical)
            warps = Warpings.plain if on_top else own
        else:
            kernels = settings.exact_kernels if name == self.target else settings.cheap_kernels
            kernels = kernels if view.role == "whole" else settings.local_kernels
            # A warp of its own would bend a cheap level's relation to the target.
            warps = exact_warps if name == self.target else ratio_warps
            warps = warps if settings.warping else Warpings.plain
        kernels = settings.difference_kernels if on_top else kernels
        specs = with_orders(kernels, self.space.numeric_choices)
        seeded = self.seeded(name, response)
        kept = response in self.constraints and not noisy
        return Fitter(self.space.choice_counts, specs, noisy, warps, seeded, self.space.zeros, kept)
