"""Part of a study, presented as a study of its own, so that any proposer can work on it."""

from collections.abc import Hashable, Sequence
from dataclasses import replace
from typing import Any

from distopt.problem.definition import Problem
from distopt.problem.space import Params, Space
from distopt.state import State
from distopt.trials.history import History
from distopt.trials.trial import Kind, Trial, block_label


class Subproblem:
    """The trials in which every variable but `names` is as in `anchor`.

    In the whole study, the subproblem's own trials carry the number `block`.
    """

    def __init__(self, problem: Problem, names: Sequence[str], anchor: Params, block: int) -> None:
        self.names, self.anchor, self.block = names, anchor, block
        rules = [rule for rule in problem.space.rules if rule.factors.keys() <= set(names)]
        space = Space({name: problem.space.variables[name] for name in names}, rules)
        allowed = problem.allowed and (lambda params: problem.allows(self.joined(params)))
        self.history = History(replace(problem, space=space, allowed=allowed, budget=None))
        self._cache: dict[Hashable, Any] = {}
        self._seen = 0
        self._running: dict[int, int] = {}  # ids here, by id in the whole study

    def state(self, whole: State) -> State:
        """Catches up with the whole study."""
        key = whole.space.key
        for trial in filter(whole.history.is_modelled, whole.history.trials[self._seen :]):
            params = {name: trial.params[name] for name in self.names if name in trial.params}
            if key(trial.params) == key(self.joined(params)):
                own = trial.block == self.block or trial.kind is Kind.EARLIER
                reason = trial.reason.removeprefix(block_label(self.block)) if own else "shared"
                kind = trial.kind if own else Kind.OTHER
                copy = replace(trial, params=params, reason=reason, kind=kind, block=None)
                self._running[trial.id] = add_copy(self.history, copy)
        self._seen = len(whole.history.trials)
        ended = [i for i in self._running if i in whole.history.outcomes]
        self.history.record((self._running.pop(i), whole.history.outcomes[i]) for i in ended)
        return replace(whole, history=self.history, cache=self._cache)

    def joined(self, params: Params) -> Params:
        """The point of the whole study."""
        return {name: v for name, v in self.anchor.items() if name not in self.names} | params

    def best(self) -> Params:
        seen = self.history.at_target
        row = seen.best()
        return {} if row is None else self.history.points[seen.points[row]]


def add_copy(history: History, trial: Trial) -> int:
    """Adds a trial of another history, and returns its id in this one."""
    copy = replace(trial, id=len(history.trials), point=history.point_of(trial.params))
    history.extend([copy])
    return copy.id
