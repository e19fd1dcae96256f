"""The first runs in "new ground": a part of the space that a wider range or another choice adds.

A model is often sure of itself where it has never been, and under noise the search keeps to the
points that it knows. So new ground gets a small design of its own.
"""

import math
from dataclasses import dataclass

import numpy as np

from distopt.inference.screening import hopeless
from distopt.inference.training import TrainingData
from distopt.problem.walking import allowed_among
from distopt.proposers.filling import RECENT
from distopt.state import Proposal, State
from distopt.trials.trial import Kind
from distopt.util.arrays import Array, Mask

DRAWS = 1000
FEWEST_RUNS = 3
MOST_OF_BUDGET = 1 / 3  # of what is left of it


@dataclass(frozen=True)
class NewGround:
    X: Array  # allowed points there
    novel: Mask  # for each, the columns whose values make it new
    runs: int
    since: int  # the id of the first trial that may count towards them

    @classmethod
    def of(cls, state: State, infer: bool) -> "NewGround":
        """A store tells how the space has changed. Earlier runs do not, but with `infer` the ends
        of ranges that they have clearly left out count as new."""
        return state.cached("new ground", lambda: _found(state, infer))

    def done(self, state: State, fidelity: str) -> int:
        trials = state.history.by_kind[Kind.NEW_GROUND]
        return sum(trial.id >= self.since and trial.fidelity == fidelity for trial in trials)

    def is_open(self, state: State) -> bool:
        """Whether its results are still to come, so that no stopping rule can judge yet."""
        target, pending = state.problem.target, state.history.pending.values()
        awaited = self.runs and any(trial.kind is Kind.NEW_GROUND for trial in pending)
        return bool(awaited or (self.done(state, target) < self.runs and self._next(state, target)))

    def propose(self, state: State) -> Proposal | None:
        levels, target = state.history.observations, state.problem.target
        free = [name for name in state.free if name == target or not hopeless(levels[name])]
        due = (name for name in free if self.done(state, name) < self.runs)
        return next(filter(None, (self._next(state, name) for name in due)), None)

    def _next(self, state: State, fidelity: str) -> Proposal | None:
        """By turns the best point so far, with just the new values, and any point there; in both
        cases the furthest from those tried."""
        space, X, best = state.space, self.X, TrainingData(state.observations).ranked[:1]
        if len(best) and self.done(state, fidelity) % 2 == 0:
            x = state.observations.X[best]
            moved = space.snap(np.where(self.novel | space.conditions.inactive(x), X, x))
            single = self.novel.sum(axis=1) == 1
            X = moved[single] if single.any() else X
        tried = state.history.observations[fidelity].X[-RECENT:]
        gaps = space.distances(X, tried).min(axis=1, initial=space.dim)
        return state.new(np.vstack([X[np.argsort(-gaps)], self.X]), Kind.NEW_GROUND, fidelity)


def _found(state: State, infer: bool) -> NewGround:
    history, space = state.history, state.space
    design, since = 2 * space.dim + 2, history.changed_at
    first_own = next(
        (t.id for t in history.trials if t.kind is not Kind.EARLIER), len(history.trials)
    )
    old = np.vstack(
        [seen.X[seen.first_trial < first_own] for seen in history.observations.values()]
    )
    if not space.dim or not (since or (infer and len(old) >= min(design, 10))):
        return NewGround(np.zeros((0, space.dim)), np.zeros((0, space.dim), bool), 0, 0)
    X = allowed_among(state.problem, space.sample(DRAWS, np.random.default_rng([state.seed, 0, 5])))
    if before := history.before:
        points = list(map(space.decode, X))
        novel = np.array(
            [
                [name in p and p[name] not in before.space.variables.get(name, ()) for p in points]
                for name in space.columns
            ],
            dtype=bool,
        ).T
        new = np.array([p not in before.space or not before.allows(p) for p in points], dtype=bool)
    else:
        novel = _left_out(state, X, old, first_own, 1 / min(design, 10))
        new = np.asarray(novel.any(axis=1))
    if not new.any():
        return NewGround(X[new], novel[new], 0, since)
    spent = sum(t.fidelity == state.problem.target for t in history.trials[since or first_own :])
    most = max(MOST_OF_BUDGET * (state.runs_left + spent), 1)
    runs = min(max(math.ceil(design * new.mean()), FEWEST_RUNS), most)
    return NewGround(X[new], novel[new], int(runs), since)


def _left_out(state: State, X: Array, old: Array, first_own: int, notable: float) -> Mask:
    """Which values in `X` no old run had reached: untried choices, an end of a range that is too
    large for a design to miss, and one that the best runs have piled up against."""
    space, seen = state.space, state.observations
    ranked = TrainingData(seen).ranked
    best = seen.X[ranked[seen.first_trial[ranked] < first_own][:3]]
    novel, idle = np.zeros(X.shape, bool), space.conditions.inactive(X)
    old_idle = space.conditions.inactive(old)
    for column in range(space.dim if len(X) else 0):
        codes, known = X[:, column], old[~old_idle[:, column], column]
        if space.categorical[column] or not len(known):
            novel[:, column] = ~np.isin(codes, known)
            continue
        for sign in (1, -1):
            edge = (sign * known).max() - 1e-9
            beyond = (sign * codes > edge + 2e-9) & ~idle[:, column]
            piled = (sign * known > edge).sum() > 1 and (sign * best[:, column] > edge).any()
            if piled or beyond.mean() > 1.5 * notable:
                novel[:, column] |= beyond
    return novel & ~idle
