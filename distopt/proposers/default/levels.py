"""Which level to pay for, once the point is chosen."""

import math

from distopt.inference import screening
from distopt.proposers.default.step import Step
from distopt.proposers.design import designed
from distopt.state import Proposal, State
from distopt.trials.trial import Kind
from distopt.util.arrays import Array

Shares = dict[str, float]  # by level: how much of the variance at a point one run would remove


def payable(step: Step) -> list[str]:
    """The cheap levels that have a free worker, have shown that they help, and are not running
    ahead of the target."""
    budget, models, settings = step.state.budget, step.models, step.settings

    def in_step(name: str) -> bool:
        helped = [response for response, own in models.verdicts[name].items() if own.proven]
        pooled = all(name in models.pooled_levels(response) for response in helped)
        pace = settings.pooled_pace if pooled else settings.pace
        return bool(helped) and budget.cheap_lead + models.relative_cost(name) <= pace + 1e-9

    affordable = (name for name in models.trusted if _is_affordable(step, name))
    return [name for name in affordable if only_change_left(step) or in_step(name)]


def best_level(step: Step, x: Array, shares: Shares, *, cheap: bool = False) -> str:
    """The level whose run at `x` removes most variance for its cost. With `cheap`, it is the target
    only if no other can be had."""
    state, models = step.state, step.models
    names = [n for n in payable(step) if models.any_noisy(n) or state.new(x[None], "", n)]
    if not names or not (cheap or only_change_left(step)):
        names = [models.target, *names]
    # Of levels with one mean, a dearer one has to be clearly better: many rough runs at different
    # points show more than one fine one.
    dearer = models.pooled_levels()[1:]

    def worth(name: str) -> float:
        price = state.budget.cost(name) * (step.settings.dearer_precision if name in dearer else 1)
        return shares.get(name, 0.0) / price

    return max(names, key=worth)


def only_change_left(step: Step) -> bool:
    """What cannot buy another target run would be lost unless a cheap level spent it."""
    return not step.state.budget.affords(step.models.target, keeping=_reserve(step))


def awaits_cheap_runs(step: Step) -> bool:
    """Under a budget the target waits for most of a cheap level's design, whose results it would
    otherwise throw away. Its last run ends the study, so that waits until the change is spent."""
    state, budget, levels = step.state, step.state.budget, step.state.history.observations
    busy = [name for name in step.models.verdicts if levels[name].pending.any()]
    if not (busy and budget.is_limited):
        return False
    if budget.runs_left == 1 and not payable(step):
        return any(name in step.models.trusted and budget.affords(name) for name in busy)
    pending, settings, back = len(state.history.pending), step.settings, step.settings.design_back
    if pending >= settings.many_pending and budget.runs_left > settings.ample_rounds * pending:
        return False  # so many idle workers would cost more than their few runs
    return any(levels[name].runs < back * designed(state, name) for name in busy)


def should_wait(step: Step, gain: float) -> bool:
    """Whether one of few target runs would be wasted, beside what those in flight promise."""
    promises, pending = _promises(step.state), step.state.history.pending
    most = max((promises[i] for i in pending.keys() & promises.keys()), default=0)
    return step.target_is_scarce and gain < step.settings.worth_waiting * most < math.inf


def after_target_run(step: Step, proposal: Proposal, gain: float, shares: Shares) -> None:
    """The relation between two levels is seen directly only where both have run. So a target run
    is followed by one at each cheap level that is in doubt there, or that is still on trial."""
    state, models, settings = step.state, step.models, step.settings
    if step.target_is_scarce and models.trusted:
        _promises(state)[len(state.history.trials)] = gain
    for name in models.trusted if settings.pairing else ():
        on_trial = any(not (v.proven or v.dropped) for v in models.verdicts[name].values())
        on_trial &= state.budget.allows(name, settings.trial_share)
        if on_trial or shares.get(name, 0) > settings.negligible:
            _pairs(state).append(Proposal(proposal.params, name, Kind.PAIR))


def next_pair(step: Step) -> Proposal | None:
    history, pairs = step.state.history, _pairs(step.state)
    for name in [name for name in step.state.free if pairs and _is_affordable(step, name)]:
        for pair in [pair for pair in pairs if pair.fidelity == name]:
            pairs.remove(pair)
            if history.point_of(pair.params) not in history.observations[name].rows:
                return pair
    return None


def warn_of_those_set_aside(step: Step) -> None:
    for name, verdicts in step.models.verdicts.items():
        if why := screening.dropped(verdicts):
            step.state.warn(f"Fidelity {name!r} was set aside: {why}.")
            continue
        for response, verdict in verdicts.items():
            if why := verdict.dropped:
                step.state.warn(f"Fidelity {name!r} was set aside for {response.name!r}: {why}.")


def _is_affordable(step: Step, name: str) -> bool:
    return name in step.state.free and step.state.budget.affords(name, keeping=_reserve(step))


def _reserve(step: Step) -> int:
    """The target's last runs, which no cheap level may take from it."""
    return int(min(step.answer_runs or step.settings.reserve, step.state.runs_left))


def _pairs(state: State) -> list[Proposal]:
    return state.cached("pairs", list)


def _promises(state: State) -> dict[int, float]:
    """What target runs were expected to gain, by trial id."""
    return state.cached("promises", dict)
