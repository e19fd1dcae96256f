"""The models of a history: of every response, at every fidelity that helps, in any view.

Proposals and the recommendation are both made from these. A `ModelSet` lasts for one step. The
fitters behind it last in the cache, so that each fit starts from the one before.
"""

from collections.abc import Hashable, Mapping
from functools import cached_property, partial
from itertools import takewhile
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
from distopt.gp.warping import Warpings, Warps, exact_warps, mean_warps, noisy_warps, ratio_warps
from distopt.inference import screening
from distopt.inference.screening import Verdict
from distopt.inference.settings import DEFAULT_MODELS, ModelSettings
from distopt.inference.training import TrainingData
from distopt.inference.views import View, spaced, whole_rows
from distopt.problem.responses import Response
from distopt.state import cached
from distopt.trials.history import History
from distopt.util.arrays import Array, Indices

Chain = dict[str, FittedGP]  # one response, from the cheapest level that reports it to the target


class ModelSet:
    """With `rng`, a noisy response's model is one draw among the plausible ones.

    A `response` that is left out is the objective.
    """

    def __init__(
        self,
        history: History,
        cache: dict[Hashable, Any],
        settings: ModelSettings = DEFAULT_MODELS,
        rng: np.random.Generator | None = None,
    ) -> None:
        self.history, self.settings, self._rng = history, settings, rng
        self.problem = problem = history.problem
        self.space, self.target = problem.space, problem.target
        self.objective, self.constraints = (
            problem.responses.objective,
            problem.responses.constraints,
        )
        self.training = {
            name: TrainingData(seen, 0 if name == self.target else screening.false_starts(seen))
            for name, seen in history.observations.items()
        }
        self.cache: dict[Hashable, Any] = cached(cache, settings, dict)
        self._whole_cache = cache
        self._fits: dict[Hashable, FittedGP] = {}

    @property
    def at_target(self) -> TrainingData:
        return self.training[self.target]

    def drawn(self, rng: np.random.Generator) -> "ModelSet":
        return ModelSet(self.history, self._whole_cache, self.settings, rng)

    def noisy(self, fidelity: str, response: Response | None = None) -> bool:
        """A response is exact if declared so, or if its repeats tie and another's do not."""
        seen, declared = self.history.observations[fidelity], self.problem.noisy
        if declared is False:
            return False
        moments = seen.of[response or self.objective]
        return moments.varies or bool(moments.reported or (declared and not seen.varies))

    @cached_property
    def whole(self) -> View:
        make = partial(SubsetOfData, self.settings.capacity(self.space.dim), self.space.categorical)
        rows = {}
        for name, training in self.training.items():
            subset = cached(self.cache, ("whole", name), make)
            rows[name] = whole_rows(training, self.noisy(name), subset, self.settings)
        return View("whole", rows)

    @cached_property
    def verdicts(self) -> dict[str, dict[Response, Verdict]]:
        """On each output that a cheap level reports. They are judged afresh as results come in,
        so one that was dropped can come back."""
        return {
            name: {
                response: self._verdict(name, response)
                for response, moments in seen.of.items()
                if response == self.objective or moments.count.any()
            }
            for name, seen in self.history.observations.items()
            if name != self.target
        }

    @cached_property
    def helpers(self) -> dict[Response, list[str]]:
        """The cheap levels in the model of each response."""
        costs = {name: self._relative_cost(name) for name in self.verdicts}
        return {
            response: screening.most_useful(
                {name: own[response] for name, own in self.verdicts.items() if response in own},
                costs,
            )
            for response in self.problem.responses
        }

    @property
    def trusted(self) -> list[str]:
        return [name for name in self.verdicts if any(name in own for own in self.helpers.values())]

    def chain(self, view: View, response: Response | None = None) -> Chain:
        response = response or self.objective
        names = [name for name in (*self.helpers[response], self.target) if name in view.rows]
        return self._chain(view, response, names)

    def alone(self, name: str, response: Response) -> Chain:
        """Of a cheap level by itself; empty if it has too few values."""
        return self._chain(self.whole, response, [name])

    def with_pending(self, chain: Chain, extra: Mapping[str, Array] | None = None) -> FittedGP:
        """The target's model once the runs in flight are back, and those in `extra` too.

        Where a run has failed there is nothing to learn either.
        """
        lower: FittedGP | None = None
        for name, model in chain.items():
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
            if extra and name in extra:
                X, runs = np.vstack([X, extra[name]]), np.append(runs, np.ones(len(extra[name])))
            near = (np.abs(model.frame(X) - 0.5) < 1.5)[:, ~self.space.categorical].all(axis=1)
            seeds += [UNSHARED] * (len(X) - len(seeds))
            lower = model.on(lower).with_pending(
                X[near], runs[near], np.array(seeds, np.intp)[near]
            )
        assert lower is not None
        return lower

    def _chain(self, view: View, response: Response, names: list[str]) -> Chain:
        chain: Chain = {}
        for name in names:
            key = (response, *chain, name)
            if (view, key) not in self._fits:
                data = self._data(view, name, response)
                if name != self.target and len(data) < 3:
                    continue
                if chain and self._share_a_mean(response, list(chain)[-1], name):
                    chain[name] = self._pooled(view, response, chain, name).model
                    self._fits[view, key] = chain[name]
                    continue
                noisy, lower = self.noisy(name, response), next(reversed(chain.values()), None)
                make = partial(self._fitter, view, response, name, on_top=lower is not None)
                fitter = cached(self.cache, (view.role, key, noisy), make)
                age, rng = self.history.observations[name].runs, self._rng if noisy else None
                self._fits[view, key] = fitter.fit(data, age, view.frame, lower, rng)
            chain[name] = self._fits[view, key]
        return chain

    def _share_a_mean(self, response: Response, *names: str) -> bool:
        return all(name == self.target or self.verdicts[name][response].same_mean for name in names)

    def _data(self, view: View, name: str, response: Response) -> Dataset:
        training, rows = self.training[name], self._rows(view, name, response)
        data = training.dataset(rows, response)
        if self._seeded(name, response) and len(data):
            data = training.by_seed(rows, response, self.settings.most_noisy_points)
        return data if name == self.target else data[~wild(data, self.space.categorical)]

    def _seeded(self, name: str, response: Response) -> bool:
        return self.problem.common_seeds and self.noisy(name, response)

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
        if response != self.objective:  # a warp of its own would move the limits
            kernels, warps = settings.constraint_kernels, mean_warps if noisy else ratio_warps
        elif noisy:
            kernels = settings.noisy_kernels
            own = partial(noisy_warps, categorical=self.space.categorical)
            warps = Warpings.plain if on_top else own
        else:
            kernels = settings.exact_kernels if view.role == "whole" else settings.local_kernels
            # A warp of its own would bend a cheap level's relation to the target.
            warps = exact_warps if name == self.target else ratio_warps
            warps = warps if settings.warping else Warpings.plain
        kernels = settings.difference_kernels if on_top else kernels
        specs = with_orders(kernels, self.space.numeric_choices)
        return Fitter(self.space.levels, specs, noisy, warps, self._seeded(name, response))

    def _pooled(self, view: View, response: Response, lower: Chain, name: str) -> Pooled:
        """`name` as a level with the mean of the last of `lower`."""
        first = [n for n, model in lower.items() if not isinstance(model.posterior.prior, SameMean)]
        data = [self._data(view, level, response) for level in (first[-1], name)]
        below, model = list(lower.items())[-1]
        # The variance of a sample mean falls as its cost grows.
        ratio = min(self._relative_cost(below) / self._relative_cost(name), 1)
        return pool(model, *in_units_of(lower[first[-1]], *data), ratio, self.space.levels)

    def _relative_cost(self, name: str) -> float:
        own, target = self.history.unit_cost(name), self.history.unit_cost(self.target)
        return own / target if own and target else 1.0

    def _verdict(self, name: str, response: Response) -> Verdict:
        """It stands until there is a new run to go by."""
        runs = [self.training[level].seen.runs for level in (name, self.target)]
        key = ("verdict", name, response, self.noisy(name, response), self.noisy(self.target))
        if self.cache.get(key, [None])[0] != runs:
            self.cache[key] = runs, self._screen(name, response)
        verdict: Verdict = self.cache[key][1]
        return verdict

    def _screen(self, name: str, response: Response) -> Verdict:
        if screening.hopeless(self.history.observations[name]):
            return Verdict(dropped="all its runs failed")
        data = self.at_target.dataset(self.whole.rows[self.target], response)
        data = data[spaced(self.space, data.X, screening.CROWDED)]
        if len(data) < 2 or not (alone := self.alone(name, response)):
            return Verdict()
        if self._has_targets_mean(name, response):
            agreement = screening.agreement(alone[name].posterior, data.X, data.y)
            return Verdict(agreement, proven=True, same_mean=True)
        if len(data) < 3:
            return Verdict()
        noisy = self.noisy(self.target, response)
        make = partial(Fitter, self.space.levels, self.settings.difference_kernels, noisy)
        fitter = cached(self.cache, ("screening", name, response, noisy), make)
        fit = fitter.fit(data, self.at_target.seen.runs, lower=alone[name])
        return screening.verdict(fit.posterior)

    def _has_targets_mean(self, name: str, response: Response) -> bool:
        """A level in the middle has few runs, so it is held against a cheaper one if it can be."""
        if not (self.settings.pooling and self.noisy(name, response)):
            return False
        cheaper = takewhile(name.__ne__, self.training)
        base = next((n for n in cheaper if self._verdict(n, response).same_mean), None)
        lower = self.alone(base or name, response)
        upper = name if base else self.target
        return screening.same_mean(self._pooled(self.whole, response, lower, upper))
