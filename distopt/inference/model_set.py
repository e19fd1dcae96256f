"""The models of a history: of every response, at every fidelity that helps with it, in any view.

Proposals and the recommendation are both made from these. A `ModelSet` lasts for one step. The
fitters behind it last in the cache, so that each fit starts from the one before.
"""

from collections.abc import Mapping
from functools import cached_property, partial
from itertools import takewhile

import numpy as np

from distopt.gp.autoregressive import of_run
from distopt.gp.fitter import Fitter
from distopt.inference import screening
from distopt.inference.chains import Chain, Chains
from distopt.inference.screening import Verdict
from distopt.inference.training import spaced
from distopt.inference.views import View
from distopt.problem.responses import Response
from distopt.state import cached
from distopt.util.arrays import Array


class ModelSet(Chains):
    """It adds the choice of levels to the chains."""

    def drawn(self, rng: np.random.Generator) -> "ModelSet":
        return ModelSet(self.history, self.study_cache, self.settings, rng)

    @cached_property
    def verdicts(self) -> dict[str, dict[Response, Verdict]]:
        """On each output that a cheap level reports. They are judged afresh as results come in,
        so one that was dropped can come back."""
        return {
            name: {
                response: self._verdict(name, response)
                for response in self.responses
                if response == self.objective or seen.of[response].count.any()
            }
            for name, seen in self.history.observations.items()
            if name != self.target
        }

    @cached_property
    def helpers(self) -> dict[Response, list[str]]:
        """The cheap levels in the model of each response."""
        costs = {name: self.relative_cost(name) for name in self.verdicts}
        return {
            response: screening.most_useful(
                {name: own[response] for name, own in self.verdicts.items() if response in own},
                costs,
            )
            for response in self.responses
        }

    @property
    def trusted(self) -> list[str]:
        return [name for name in self.verdicts if any(name in own for own in self.helpers.values())]

    def chain(self, view: View, response: Response | None = None) -> Chain:
        response = response or self.objective
        names = [name for name in (*self.helpers[response], self.target) if name in view.rows]
        return self.stack(view, response, names, self.pooled_levels(response))

    def pooled_levels(self, response: Response | None = None) -> list[str]:
        """The levels whose runs share one mean, up to the target; none if it stands alone."""
        response = response or self.objective
        same = [name for name in self.helpers[response] if self.verdicts[name][response].same_mean]
        return [*same, self.target] if same else []

    def alone(self, name: str, response: Response) -> Chain:
        """Models a cheap level by itself. The chain is empty if that has too few values."""
        return self.stack(self.whole, response, [name])

    def variance_removed(
        self, view: View, x: Array, weights: Mapping[Response, float], pair: Array | None = None
    ) -> dict[str, float]:
        """By level, the share that a run at `x` takes off the weighted sum of the responses'
        variances: at `x`, or of the difference between a `pair` of rows. A level counts only for
        the responses that it has shown to help with."""
        B, contrast = (x[None], np.ones(1)) if pair is None else (pair, np.array([1.0, -1.0]))
        removed, total = dict.fromkeys([self.target, *self.trusted], 0.0), 1e-300
        for response, weight in weights.items():
            chain = self.chain(view, response)
            top = self.with_pending(chain)
            variance = max(float(contrast @ top.covariance(B, B) @ contrast), 0)
            total += weight * variance
            for depth, (name, model) in enumerate(reversed(chain.items())):
                if not depth or self.verdicts[name][response].proven:
                    noise = float(model.noise(x[None])[0])
                    own, shared = of_run(
                        top.posterior, depth, top.frame(x[None]), noise, top.frame(B)
                    )
                    removed[name] += weight * min(float(shared @ contrast) ** 2 / own, variance)
        return {name: amount / total for name, amount in removed.items()}

    def _verdict(self, name: str, response: Response) -> Verdict:
        """It stands until there is a new run to go by. A proof stands for longer."""
        runs = np.array([self.training[level].seen.runs for level in (name, self.target)])
        key = ("verdict", name, response, self.noisy(name, response), self.noisy(self.target))
        then, old = self.cache.get(key, (-1, Verdict()))
        if (np.abs(runs - then) > screening.PROOF_LASTS * old.proven * runs).any():
            self.cache[key] = runs, self._screen(name, response)
        verdict: Verdict = self.cache[key][1]
        return verdict

    def _screen(self, name: str, response: Response) -> Verdict:
        if screening.hopeless(self.history.observations[name]):
            return Verdict(dropped="all its runs failed")
        training, rows = self.at_target, self.whole.rows[self.target]
        rows = rows[training.seen.of[response].count[rows] > 0]
        rows = rows[spaced(self.space, training.seen.X[rows], screening.CROWDED)]
        data = training.dataset(rows, response)
        if len(data) < 2 or not (alone := self.alone(name, response)):
            return Verdict()
        if self._has_targets_mean(name, response):
            agreement = screening.agreement(alone[name].posterior, data.X, data.y)
            return Verdict(agreement, proven=True, same_mean=True)
        if len(data) < 3:
            return Verdict()
        known = rows[screening.known(alone[name].posterior, data.X)]
        noisy, seeded = self.noisy(self.target, response), self.seeded(self.target, response)
        kernels = self.settings.difference_kernels
        make = partial(Fitter, self.space.choice_counts, kernels, noisy, seeded=seeded)
        fitter = cached(self.cache, ("screening", name, response, noisy), make)
        runs = self.dataset(self.target, known, response)
        fit = fitter.fit(runs, training.seen.runs, lower=alone[name])
        return screening.verdict(fit.posterior, training.dataset(known, response), len(rows))

    def _has_targets_mean(self, name: str, response: Response) -> bool:
        """A level in the middle has few runs, so it is held against a cheaper one if it can be."""
        if not (self.noisy(name, response) and self.noisy(self.target, response)):
            return False
        cheaper = takewhile(name.__ne__, self.training)
        base = next((n for n in cheaper if self._verdict(n, response).same_mean), None)
        lower = self.alone(base or name, response)
        upper = name if base else self.target
        return screening.same_mean(self.pooled(self.whole, response, lower, upper))
