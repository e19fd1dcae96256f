"""The last runs of a noisy study. They make the model's best point one that can be the answer, and
settle whether it is."""

from dataclasses import replace

from distopt.proposers.default.levels import awaits_cheap_runs, payable
from distopt.proposers.default.regions import Regions
from distopt.proposers.default.step import Step
from distopt.state import Proposal
from distopt.trials.seeds import NEW_SEED
from distopt.trials.trial import Kind


def is_due(step: Step) -> bool:
    """Whether this run is one of them. What the cheap levels can still spend comes first."""
    state = step.state
    last = state.budget.is_within_last(step.answer_runs) and step.models.target in state.free
    return last and not (payable(step) or awaits_cheap_runs(step))


def closing_run(step: Step, repeats: bool) -> Proposal | None:
    """Each has a seed of its own, since the answer's interval rests on them."""
    state, models, seen = step.state, step.models, step.state.observations
    if not (criterion := Regions(step, models.target).closing()):
        return None
    tried, helped = (
        state.history.by_kind[Kind.PREDICTED_BEST],
        bool(models.helpers[models.objective]),
    )
    recent = tried and len(state.history.trials) - tried[-1].id <= 2 * step.answer_runs
    # One run of the leader needs a repeat, unless cheap runs vouch for it.
    modelled = len(seen.observed) >= 3 - helped
    due = modelled and not recent and state.runs_left > (bool(tried) or not helped)
    if due and (proposal := state.new(criterion.leader(), Kind.PREDICTED_BEST)):
        return replace(proposal, seed=NEW_SEED)
    if not repeats:
        return None
    row: int | None = criterion.scope.row
    if not (helped and not models.constraints and seen.allocated[row] == 1):
        row = criterion.contested()
    return (
        None
        if row is None
        else replace(state.repeat(seen.points[row], Kind.CLOSING), seed=NEW_SEED)
    )
