"""The only state of a study: the trials handed out, and how they ended."""

from collections import Counter, defaultdict
from collections.abc import Hashable
from fractions import Fraction
from functools import lru_cache

from distopt.errors import InputError
from distopt.problem.definition import Problem
from distopt.problem.space import Params
from distopt.trials.observations import Tally
from distopt.trials.outcome import Outcome
from distopt.trials.trial import Kind, Trial


class History:
    """`add` and `settle` are the only changes; replaying them in order restores a study."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.trials: list[Trial] = []  # by id
        self.outcomes: dict[int, Outcome] = {}  # by trial id, in the order of arrival
        # The rest is derived, and kept current so that a step does not cost more as a study grows.
        self.pending: dict[int, Trial] = {}
        self.points: list[Params] = []
        self.by_reason: defaultdict[str, list[Trial]] = defaultdict(list)
        self.by_kind: defaultdict[Kind, list[Trial]] = defaultdict(list)  # but those of a block
        self.tallies = {
            name: Tally(problem.space.dim, problem.limits) for name in problem.fidelities
        }
        self._point_ids: dict[Hashable, int] = {}
        self._charges: dict[str, Counter[float]] = {name: Counter() for name in problem.fidelities}
        self._seconds = dict.fromkeys(problem.fidelities, 0.0)
        self._timed = dict.fromkeys(problem.fidelities, 0)

    def point_of(self, params: Params) -> int:
        """The id that these params have, or would get."""
        return self._point_ids.get(self.problem.space.key(params), len(self.points))

    def add(self, trial: Trial) -> None:
        if trial.id != len(self.trials):
            raise InputError(f"Trial {trial.id} is out of order: {len(self.trials)} comes next.")
        space = self.problem.space
        self.trials.append(trial)
        self.pending[trial.id] = trial
        self.by_reason[trial.reason].append(trial)
        if trial.block is None:
            self.by_kind[trial.kind].append(trial)
        if trial.point == len(self.points):
            self._point_ids[space.key(trial.params)] = trial.point
            self.points.append(trial.params)
        if trial.cost is not None:
            self._charges[trial.fidelity][trial.cost] += 1
        if (x := space.encode(trial.params)) is not None:
            eligible = trial.kind is not Kind.EARLIER or (
                trial.params in space and self.problem.allows(trial.params)
            )
            tally = self.tallies[trial.fidelity]
            tally.start(trial.id, trial.point, x, eligible)
            if trial.kind is Kind.EARLIER:
                tally.earlier = len(tally)

    def settle(self, trial_id: int, outcome: Outcome) -> None:
        trial = self.awaited(trial_id)
        del self.pending[trial_id]
        self.outcomes[trial_id] = outcome
        if outcome.seconds is not None and trial.kind is not Kind.EARLIER:
            self._seconds[trial.fidelity] += outcome.seconds
            self._timed[trial.fidelity] += 1
        tally = self.tallies[trial.fidelity]
        if trial.point in tally.rows:
            tally.finish(trial.point, self._values(outcome) if outcome.status == "ok" else None)

    def awaited(self, trial_id: int) -> Trial:
        if trial_id in self.outcomes:
            raise InputError(f"Trial {trial_id} already has a result; each is told once.")
        if trial_id not in self.pending:
            raise InputError(f"Unknown trial {trial_id!r}: this optimizer did not hand it out.")
        return self.pending[trial_id]

    def charged(self, fidelity: str | None = None) -> Fraction:
        """The cost so far, running trials included, in exact decimals: ten times 0.1 is 1."""
        if fidelity is None:
            return sum(map(self.charged, self._charges), Fraction())
        if self.problem.fidelities[fidelity] is None:
            return Fraction(self._seconds[fidelity])
        return sum((exact(cost) * n for cost, n in self._charges[fidelity].items()), Fraction())

    def mean_seconds(self, fidelity: str) -> float | None:
        timed = self._timed[fidelity]
        return self._seconds[fidelity] / timed if timed else None

    def _values(self, outcome: Outcome) -> list[float | None]:
        found = (outcome.outputs.get(name) for name in self.problem.outputs)
        values = [value if isinstance(value, float) else None for value in found]
        if values[0] is not None:
            values[0] *= self.problem.sign
        return values


@lru_cache(maxsize=256)
def exact(cost: float) -> Fraction:
    return Fraction(repr(cost))
