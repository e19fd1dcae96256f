"""The default rule: repeat a point when that teaches as much as a new one would."""

import math
from dataclasses import dataclass, field, replace

from distopt.inference.model import modelling
from distopt.inference.pickers import picker_of
from distopt.proposers.default.fit.steps import closing_point
from distopt.proposers.default.settings import DEFAULT, Settings
from distopt.proposers.default.step import Step
from distopt.proposers.default.top_two import TopTwo
from distopt.replication.front import front_repeat
from distopt.replication.simple import searched
from distopt.state import Proposal, State
from distopt.trials.seeds import NEW_SEED
from distopt.trials.trial import Kind


@dataclass(frozen=True)
class Informed:
    """Compares repeats and new points by one criterion, and closes with repeats of the answer.
    It never repeats a simulator that shows no noise."""

    settings: Settings = field(default=DEFAULT, repr=False)

    @modelling()
    def replicate(self, state: State) -> Proposal | None:
        seen = state.observations
        started = searched(state) > 0 or len(seen) - seen.earlier >= state.space.size
        if not state.noisy or not len(seen.observed):
            return None
        step = Step.of(state, self.settings)
        if state.problem.further:
            return front_repeat(step)
        if state.problem.least_squares:
            point = closing_point(step)
            repeat = None if point is None else state.repeat(point, Kind.CLOSING)
            return repeat and replace(repeat, seed=NEW_SEED)
        if (not started or len(seen.observed) < 3) and not _only_cheap_runs_searched(step):
            last = state.runs_left == 1 and len(state.history.trials) > 1
            return _closing(step) if last else None
        top_two = TopTwo.of(step)
        if not len(top_two.rows):
            return None
        if top_two.closing and _rests_on_cheap_runs(top_two):
            point = seen.points[top_two.rows[0]]
            return replace(state.repeat(point, Kind.CLOSING), seed=NEW_SEED)
        if top_two.closing:
            return None if top_two.untried_leader else _closing(step) or _repeat(top_two, 0)
        if step.models.constraints and seen.allocated.max() == 1:
            return _repeat(top_two, 0)  # only a repeat shows which outputs are exact
        fresh = top_two.fresh
        if fresh and fresh.fidelity != state.problem.target:
            return None
        worth = top_two.worth_of_repeats()
        if fresh and (x := state.space.encode(fresh.params)) is not None:
            enough = top_two.enough_for_a_repeat(seen)
            if worth.max() < top_two.worth(x[None])[0] + math.log(enough):
                return None
        return _repeat(top_two, int(worth.argmax()))


def _only_cheap_runs_searched(step: Step) -> bool:
    """Then the last run has to go to their leader, or the answer would be a point of the design."""
    last = step.state.runs_left == 1 and len(step.state.observations.observed) >= 2
    return last and bool(step.models.trusted)


def _rests_on_cheap_runs(top_two: TopTwo) -> bool:
    """Whether the leader has had just one run, which should not outweigh what cheap levels show."""
    once = top_two.state.observations.allocated[top_two.rows[0]] == 1
    helped = len(top_two.chain) > 1 and not top_two.step.models.constraints
    return bool(once and helped and not top_two.untried_leader)


def _repeat(top_two: TopTwo, place: int) -> Proposal:
    state = top_two.state
    point = state.observations.points[top_two.rows[place]]
    return top_two.with_seed(state.repeat(point, Kind.REPLICATE))


def _closing(step: Step) -> Proposal | None:
    found = picker_of(step.models.problem.objective).compare(step.models, draws=0, repeated=False)
    if not len(found.rows):
        return None
    row = found.rows[found.feasible.argmax() if found.answer is None else found.answer]
    return replace(
        step.state.repeat(step.state.observations.points[row], Kind.CLOSING), seed=NEW_SEED
    )
