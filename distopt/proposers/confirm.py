"""The last runs of a study with `confirm`: fresh ones at the answer, and at the baseline."""

import math

from distopt.inference.recommendation import summary_of
from distopt.state import Proposal, State
from distopt.trials.confirming import confirming_trials
from distopt.trials.history import History
from distopt.trials.trial import Kind


def next_confirming(state: State) -> Proposal | None:
    """None if the search has no answer. The two points take turns, and the answer goes first.

    The runs are not paired by seed: the gain's interval takes the two means as independent.
    """
    history, problem, seen = state.history, state.problem, state.observations
    if not (trials := confirming_trials(history)):
        answer = summary_of(history, None).point
        return None if answer is None else state.repeat(answer, Kind.CONFIRM)
    answer, at_answer = trials[0].point, sum(trial.kind is Kind.CONFIRM for trial in trials)
    if problem.start and 2 * at_answer > len(trials):
        x, row = problem.start[0], history.baseline_row
        if row is None:  # it was added to a finished study
            runnable = x in problem.space and problem.allows(x)
        else:
            works = seen.objective.count[row] or not seen.failed[row]
            runnable = bool(works and seen.eligible[row] and seen.points[row] != answer)
        if runnable:
            return Proposal(x, problem.target, Kind.CONFIRM_BASELINE)
    return state.repeat(answer, Kind.CONFIRM)


def search_horizon(history: History, horizon: float) -> float:
    """Of the target runs that can start before a deadline, those that are left for the search.

    The workers stand still for a round before the answer is fixed. A deadline that is too near for
    it all leaves the search half of the runs.
    """
    if not history.problem.confirm or math.isinf(horizon):
        return horizon
    kept = history.problem.confirm + history.at_target.pending.sum()
    return float(horizon - min(kept, (len(history.trials) + horizon) // 2))
