"""The default's search. Every kind of study takes the same step:

1. Where to look: the best basin, another, or the whole space.           `regions`
2. The models there, of the target or on its behalf.                     `scope`
3. What a run would gain, times the chance that it counts.               `criteria`
4. The best runs by that, each taken as pending for the next.            `batch`, `greedy`
5. The level that teaches most for its cost.                             `levels`

A search on a cheap level is the same step, with the scope of that level.
"""

import math
from dataclasses import dataclass, field
from typing import Any

from distopt.errors import InputError
from distopt.inference.screening import hopeless
from distopt.proposers.default import closing, levels
from distopt.proposers.default.batch import Batch, current_batch
from distopt.proposers.default.settings import DEFAULT, Settings
from distopt.proposers.default.step import Step
from distopt.proposers.filling import fill
from distopt.state import Proposal, State
from distopt.trials.trial import Kind


@dataclass(frozen=True)
class Adaptive:
    """The default proposer."""

    settings: Settings = field(default=DEFAULT, repr=False)

    def check(self, surrogate: Any) -> None:
        if surrogate is not None:
            raise InputError(
                f"The default method fits models of its own, and cannot use the surrogate "
                f"{surrogate!r}. Start from a method that takes one, as in "
                "replace(methods.ego(), surrogate=...)."
            )

    def propose(self, state: State) -> Proposal | None:
        return next_run(state, self.settings, repeats=False)


def next_run(state: State, settings: Settings, *, repeats: bool) -> Proposal | None:
    """None to wait for a result. The default's replication rule asks first, and allows `repeats`
    at the target. The proposer then gets the same answer."""
    return state.shared((next_run, settings), lambda: _next_run(state, settings, repeats))


def _next_run(state: State, settings: Settings, repeats: bool) -> Proposal | None:
    batch = current_batch(state, settings)
    step = batch.step(state)
    models, training = step.models, step.models.at_target
    if closing.is_due(step) and (last := closing.closing_run(Step.of(state, settings), repeats)):
        return last
    if pair := levels.next_pair(step):
        return pair
    if not len(training.ranked) or (training.too_few_back and not models.trusted):
        return fill(state)
    if models.target not in state.free and not state.budget.is_limited:
        return _spare_run(step, batch)
    if levels.awaits_cheap_runs(step) or not (models.target in state.free or levels.payable(step)):
        return None
    return _cheap_search(step, batch, _put_off(state)) or _search(step, batch, repeats)


def _search(step: Step, batch: Batch, repeats: bool) -> Proposal | None:
    state, target = step.state, step.models.target
    if not (chosen := batch.best(state, target, repeats)):
        return fill(state)
    greedy, row = chosen
    criterion, shares = greedy.criterion, batch.shares(greedy, row)
    if (level := levels.best_level(step, greedy.X[row], shares)) != target:
        share = min(shares.get(level, 0) / (shares[target] or 1), step.settings.most_cheap_share)
        return greedy.take(state, row, level, criterion.kind, share)
    if step.models.trusted and (cheap := _cheap_search(step, batch, criterion.stake)):
        return cheap
    if target not in state.free or levels.should_wait(step, criterion.gain):
        return None
    if step.target_only_confirms and len(state.observations) <= step.settings.target_design:
        return fill(state)  # only points far apart can show that two levels have different means
    proposal = greedy.take(state, row, target, criterion.kind)
    levels.after_target_run(step, proposal, criterion.gain - criterion.lag, shares)
    return proposal


def _cheap_search(step: Step, batch: Batch, rival: float | None) -> Proposal | None:
    """A run of a cheap level's own search, if that promises more for its cost than a target run
    that promises `rival`."""
    state, models = step.state, step.models
    if rival is None or not step.settings.low_fidelity_search:
        return None
    change = levels.only_change_left(step)
    rival = 0.0 if change or models.target not in state.free else rival
    helping = {name for own in models.responses.objectives for name in models.helpers[own]}
    if rival == math.inf or not helping & set(payable := levels.payable(step)):
        return None
    if not (chosen := batch.best(state, max(helping, key=models.trusted.index), repeats=True)):
        return None
    greedy, row = chosen
    level, x = greedy.level, greedy.X[row]
    if payable != [level]:
        shares = models.variance_removed(models.whole, x, dict.fromkeys(models.responses, 1.0))
        level = levels.best_level(step, x, shares, cheap=True)
    least = max(rival * models.relative_cost(level), greedy.criterion.least_gain())
    if level == models.target or (greedy.criterion.stake < least and not change):
        return None
    state.cache["put off"] = {state.observations.runs: rival} if rival else {}
    return greedy.take(state, row, level, Kind.LOW_FIDELITY)


def _put_off(state: State) -> float | None:
    """What the target's next run promised, if a cheap level's search has just gone before it and
    the target has had no result since. That saves searching for it only to put it off again."""
    promises: dict[int, float] = state.cache.pop("put off", {})
    return promises.get(state.observations.runs)


def first_search(step: Step, level: str) -> Proposal | None:
    """A step of a cheap level before the target has run. None once that promises too little."""
    state = step.state
    if not (chosen := current_batch(state, step.settings).best(state, level, repeats=True)):
        return None
    greedy, row = chosen
    promising = greedy.criterion.gain > greedy.criterion.least_gain()
    return greedy.take(state, row, level, Kind.LOW_FIDELITY) if promising else None


def _spare_run(step: Step, batch: Batch) -> Proposal | None:
    """Without a budget the machines are paid for, so a cheap worker always gets a run."""
    state, seen = step.state, step.state.history.observations
    if (name := next((name for name in state.free if not hopeless(seen[name])), None)) is None:
        return None
    if not (chosen := batch.best(state, name, repeats=True)):
        return fill(state, fidelity=name)
    return chosen[0].take(state, chosen[1], name, Kind.SPARE_WORKER)
