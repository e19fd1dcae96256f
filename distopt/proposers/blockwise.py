"""ParOF (Halstrup 2016, 5.2): find blocks of variables that do not interact, and optimize them
side by side."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from distopt.errors import InputError, finite
from distopt.inference.training import TrainingData
from distopt.models.blocks import additive_blocks
from distopt.proposers.design import LatinHypercube
from distopt.proposers.filling import fill
from distopt.proposers.infill import Infill
from distopt.proposers.subproblem import Subproblem, add_copy
from distopt.state import Proposal, Proposer, State
from distopt.trials.history import History
from distopt.trials.trial import Kind

MOST_POINTS = 300  # that the blocks are found from
PREDICTIONS = 50_000  # that the interaction indices may take, unless there are many variables
DESIGN_PER_VARIABLE = 10  # in a block, but at most a third of its share of the budget


@dataclass(frozen=True)
class Blockwise:
    """Once the design is in, each block gets a design and an `inner` search of its own, with the
    other variables held at the design's best point. The blocks take turns at the free workers,
    and now and then their best values are run together.

    The last `finish` share of the budget goes to `inner` on all variables at once, which makes up
    for interactions that were missed, and for constraints that tie blocks together.
    """

    inner: Proposer = field(default_factory=Infill)
    finish: float = 0.15

    def __post_init__(self) -> None:
        if not isinstance(self.inner, Proposer) or isinstance(self.inner, type):
            raise InputError(f"inner must be a Proposer object, not {self.inner!r}.")
        if not 0 <= finite("finish", self.finish) <= 1:
            raise InputError(f"finish is a share of the budget, and cannot be {self.finish!r}.")

    def check(self, surrogate: Any) -> None:
        if check := getattr(self.inner, "check", None):
            check(surrogate)

    def propose(self, state: State) -> Proposal | None:
        if state.problem.target not in state.free:
            return None
        parts = _subproblems(state)
        if len(parts) < 2:
            return self.inner.propose(state)
        states = {part: part.state(state) for part in parts}
        trials, combined = state.history.trials, state.history.by_kind[Kind.BEST_OF_BLOCKS]
        ending = state.runs_left <= max(self.finish * (len(trials) + state.runs_left), 1)
        if ending or len(trials) - (combined[-1].id if combined else 0) > 4 * state.space.dim:
            best = parts[0].anchor | {k: v for part in parts for k, v in part.best().items()}
            best = state.space.pruned(best)
            untried = state.history.point_of(best) not in state.observations.rows
            if untried and state.problem.allows(best):
                return Proposal(best, state.problem.target, Kind.BEST_OF_BLOCKS)
        if not ending:
            for part in sorted(parts, key=lambda p: len(p.history.trials) / len(p.names)):
                if proposal := self._step(states[part], state):
                    return replace(proposal, params=part.joined(proposal.params), block=part.block)
        return self.inner.propose(state)

    def _step(self, block: State, whole: State) -> Proposal | None:
        runs = whole.budget.runs_for()
        each = min(DESIGN_PER_VARIABLE, max(runs / whole.space.dim / 5, 2))
        proposal = LatinHypercube(int(each * block.space.dim)).start(block)
        if proposal is None and len(block.observations.observed) >= 2:
            return self.inner.propose(block)
        return proposal or fill(block)


def _subproblems(state: State) -> list[Subproblem]:
    """One for each block; none until as many points have finished as the design has."""
    by_kind, target = state.history.by_kind, state.problem.target
    opening = by_kind[Kind.EARLIER] + by_kind[Kind.START] + by_kind[Kind.DESIGN]
    planned = {t.point for t in opening if t.fidelity == target}
    size = min(
        max(len(planned & state.observations.rows.keys()), 2 * state.space.dim + 2), MOST_POINTS
    )
    if len(state.observations.observed) < size or state.space.dim < 2:
        return []
    if "subproblems" not in state.cache:
        state.cache["subproblems"] = []  # if the analysis breaks, once is enough
        state.cache["subproblems"] = _decompose(state, _first_results(state, size))
    parts: list[Subproblem] = state.cache["subproblems"]
    return parts


def _first_results(state: State, size: int) -> History:
    """The study as it was when `size` points had a value. A resumed study finds the same."""
    history = History(state.problem)
    for trial_id, outcome in state.history.outcomes.items():
        history.record([(add_copy(history, state.history.trials[trial_id]), outcome)])
        if len(history.at_target.observed) == size:
            break
    return history


def _decompose(state: State, history: History) -> list[Subproblem]:
    space, seen = state.space, history.at_target
    training = TrainingData(seen)
    if not len(training.ranked):
        return []
    data, rng = training.dataset(training.rows), np.random.default_rng([state.seed, 0, 3])
    A, B = (space.sample(int(np.clip(PREDICTIONS / space.dim**2, 50, 1000)), rng) for _ in "AB")
    columns = list(space.columns)
    blocks = additive_blocks(data.X, data.y, space.categorical, A, B)
    groups = [[columns[j] for j in block] for block in blocks]
    for names in space.coupled():
        joined = names.union(*(group for group in groups if names & set(group)))
        if joined & space.columns.keys():
            groups = [group for group in groups if not names & set(group)]
            groups.append([name for name in space.variables if name in joined])
    shown = "; ".join(", ".join(group) for group in groups)
    state.note("blocks", f"Variables that act together: {shown}.")
    anchor = history.points[seen.points[training.ranked[0]]]
    problem = replace(state.problem, noisy=state.noisy)  # a block may hold no repeat to tell by
    return [Subproblem(problem, g, anchor, k) for k, g in enumerate(groups, 1)]
