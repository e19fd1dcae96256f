"""The default rule: repeat a point when that teaches as much as a new one would."""

from dataclasses import dataclass, field

from distopt.inference.model_set import ModelSet
from distopt.inference.noise import RESOLVED
from distopt.proposers.default import closing
from distopt.proposers.default.search import next_run
from distopt.proposers.default.settings import DEFAULT, Settings
from distopt.proposers.default.step import Step
from distopt.replication.noise_check import FEWEST_POINTS, FEWEST_RUNS
from distopt.replication.simple import searched
from distopt.state import Proposal, State
from distopt.trials.trial import Kind


@dataclass(frozen=True)
class Informed:
    """It lets the default's search choose among known points too. It never repeats a simulator that
    shows no noise, and one whose noise is too small to matter only to measure that."""

    settings: Settings = field(default=DEFAULT, repr=False)

    def replicate(self, state: State) -> Proposal | None:
        seen = state.observations
        if not state.noisy or not len(seen.observed):
            return None
        if check := self._measuring_noise(state):
            return check
        started = searched(state) > 0 or len(seen) - seen.earlier >= state.space.size
        if not started or len(seen.observed) < 3:
            step = Step.of(state, self.settings)
            last = state.runs_left == 1 and closing.is_due(step)
            return closing.closing_run(step, repeats=True) if last else None
        run = next_run(state, self.settings, repeats=True)
        is_repeat = run and state.history.point_of(run.params) in seen.rows
        return run if run and is_repeat and run.fidelity == state.problem.target else None

    def _measuring_noise(self, state: State) -> Proposal | None:
        """A repeat of the best point shows which outputs are exact, and whether the noise matters
        where it counts. Noise that does not is measured again at the very end."""
        checks, budget = state.history.by_kind[Kind.NOISE_CHECK], state.budget
        for level in state.free if budget.runs > FEWEST_RUNS else ():
            last = budget.runs_left == 1 and level == state.problem.target
            made = sum(trial.fidelity == level for trial in checks)
            if made >= self.settings.noise_checks and not last:
                continue
            models = Step.of(state, self.settings).models
            training, seen = models.training[level], models.training[level].seen
            if len(training.ranked) < FEWEST_POINTS:
                continue
            row, due = training.ranked[0], last
            if models.any_noisy(level):
                measured = seen.objective.reported or seen.allocated[training.around_best].max() > 1
                due = not measured and budget.runs_left > self.settings.answer_runs[0]
                # A small budget has no run for it, unless the outcome may well change the search.
                spare = budget.runs_for(1, level) >= self.settings.runs_per_check * (made + 1)
                due = due and (spare or bool(models.constraints) or _seems_exact(models, level))
            if due and seen.allocated[row] == 1 and not seen.violation[row].any():
                return state.repeat(seen.points[row], Kind.NOISE_CHECK, level)
        return None


def _seems_exact(models: ModelSet, level: str) -> bool:
    """Whether the level's model finds next to no noise, though no repeat has shown that."""
    chain = models.alone(level, models.objective)
    return any(model.run_variance < RESOLVED**2 for model in chain.values())
