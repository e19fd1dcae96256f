"""The default rule: repeat a point when that teaches as much as a new one would."""

from dataclasses import dataclass, field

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
            if sum(t.fidelity == level for t in checks) >= self.settings.noise_checks and not last:
                continue
            models = Step.of(state, self.settings).models
            training, seen = models.training[level], models.training[level].seen
            if len(training.ranked) < FEWEST_POINTS:
                continue
            row, due = training.ranked[0], last
            if models.any_noisy(level):
                measured = seen.objective.reported or seen.allocated[training.around_best].max() > 1
                due = not measured and budget.runs_left > self.settings.answer_runs[0]
            if due and seen.allocated[row] == 1 and not seen.violation[row].any():
                return state.repeat(seen.points[row], Kind.NOISE_CHECK, level)
        return None
