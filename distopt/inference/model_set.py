"""The models of a history: of every response, at every fidelity that helps with it, in any view.

Proposals and the recommendation are both made from these. A `ModelSet` lasts for one step. The
fitters behind it last in the cache, so that each fit starts from the one before.
"""

from functools import cached_property, partial
from itertools import takewhile

import numpy as np

from distopt.gp.fitter import Fitter
from distopt.inference import screening
from distopt.inference.fits import Chain, Fits
from distopt.inference.screening import Verdict
from distopt.inference.views import View, spaced
from distopt.problem.responses import Response
from distopt.state import cached


class ModelSet(Fits):
    """Adds the choice of levels to the fits."""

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
        same = [n for n in names if n == self.target or self.verdicts[n][response].same_mean]
        return self.stack(view, response, names, same)

    def alone(self, name: str, response: Response) -> Chain:
        """Of a cheap level by itself; empty if it has too few values."""
        return self.stack(self.whole, response, [name])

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
        if not (self.noisy(name, response) and self.noisy(self.target, response)):
            return False
        cheaper = takewhile(name.__ne__, self.training)
        base = next((n for n in cheaper if self._verdict(n, response).same_mean), None)
        lower = self.alone(base or name, response)
        upper = name if base else self.target
        return screening.same_mean(self.pooled(self.whole, response, lower, upper))
