"""What the default's parts share within one step."""

from dataclasses import dataclass, replace

import numpy as np

from distopt.inference.model_set import ModelSet
from distopt.problem.responses import Constraint
from distopt.proposers.default.settings import Settings
from distopt.state import State
from distopt.trials.trial import Kind

STEPS = Kind.LOCAL, Kind.GLOBAL, Kind.TOP_TWO, Kind.FRONT  # the search's own


@dataclass(frozen=True, eq=False)
class Step:
    """The models may be older than the state, where one fit serves a batch."""

    state: State
    models: ModelSet
    settings: Settings

    @classmethod
    def of(cls, state: State, settings: Settings) -> "Step":
        def make() -> Step:
            responses = replace(state.history.responses, constraints=_working_set(state, settings))
            models = ModelSet(state.history, state.cache, settings.models, responses=responses)
            return cls(state, models, settings)

        return state.shared((Step, settings), make)

    @property
    def noisy(self) -> bool:
        """Whether the target has noise that matters."""
        return self.models.any_noisy(self.models.target)

    @property
    def neighbours(self) -> int:
        """How many points around its centre make up a basin."""
        wanted = self.settings.neighbours_per_variable * self.state.space.dim
        return max(wanted, self.settings.fewest_neighbours)

    @property
    def is_closing(self) -> bool:
        """Whether the rest of the budget goes to the best basin."""
        budget = self.state.budget
        fewest = min(self.state.space.dim + 2, budget.runs / 4)
        return budget.is_within_last(max(self.settings.closing_share * budget.runs, fewest))

    @property
    def answer_runs(self) -> int:
        """How many of the very last runs go to the answer. Without noise it needs none."""
        if not self.noisy:
            return 0
        if self.target_only_confirms:
            return 1
        share = self.settings.answer_share * self.state.budget.runs
        return int(np.clip(share, *self.settings.answer_runs))

    @property
    def target_is_scarce(self) -> bool:
        """Whether the budget leaves the target of several levels only a few runs in all."""
        budget, several = self.state.budget, len(self.state.problem.fidelities) > 1
        return several and budget.is_limited and budget.runs <= self.settings.scarce_runs

    @property
    def target_only_confirms(self) -> bool:
        """Whether the target's few runs are better spent at a cheaper level that has its mean. Then
        two test that, and one confirms the answer. A limit needs more, to fix its offset."""
        models = self.models
        return self.target_is_scarce and not models.constraints and bool(models.pooled_levels())


def _working_set(state: State, settings: Settings) -> tuple[Constraint, ...]:
    """Of many constraints, the search models only those that the best point or a recent step has
    come near. One that is left out and then broken costs a run, and joins the others."""
    constraints, seen = state.history.responses.constraints, state.observations
    if len(constraints) <= settings.constraints_modelled or len(seen.observed) < 3:
        return constraints
    rows, trials = seen.observed, state.history.trials
    latest = rows[-state.space.dim - 2 :]
    steps = [row for row in latest if trials[seen.first_trial[row]].kind in STEPS]
    watched = np.isin(rows, [seen.ranked(rows)[0], *steps])
    means = np.array([seen.of[constraint].mean[rows] for constraint in constraints])
    low, high = np.transpose([constraint.limits for constraint in constraints])[..., None]
    slacks = np.minimum(means - low, high - means)[:, watched].min(axis=1)
    with np.errstate(over="ignore"):
        slacks /= means.std(axis=1) + 1e-300
    count = max(settings.constraints_modelled, int((slacks < settings.slack).sum()))
    return tuple(constraints[place] for place in np.sort(np.argsort(slacks)[:count]))
