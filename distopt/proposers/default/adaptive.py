"""The default proposer: which kind of step comes next."""

import math
from dataclasses import dataclass, field
from itertools import islice
from typing import Any

import numpy as np

from distopt.errors import InputError
from distopt.inference import screening
from distopt.inference.model import modelling
from distopt.inference.training import TrainingData
from distopt.proposers.default import batches
from distopt.proposers.default.fidelity_selection import next_pair, payable, plan_pairs
from distopt.proposers.default.fit.steps import fit_step
from distopt.proposers.default.front import front_step
from distopt.proposers.default.improvement import Improvement
from distopt.proposers.default.initial_design import still_designing
from distopt.proposers.default.low_fidelity import low_fidelity_step
from distopt.proposers.default.settings import DEFAULT, Settings
from distopt.proposers.default.step import Step
from distopt.proposers.default.top_two import TopTwo
from distopt.proposers.default.trust_region import centres, intermediate_gap, trust_region
from distopt.proposers.filling import fill
from distopt.state import Proposal, State
from distopt.trials.trial import Kind


@dataclass(frozen=True)
class Adaptive:
    """Takes turns between a model of one basin and one of the whole space. Under noise, runs
    wherever that best tells the leader from its challenger."""

    settings: Settings = field(default=DEFAULT, repr=False)

    def check(self, surrogate: Any) -> None:
        if surrogate is not None:
            raise InputError(
                f"The default method fits models of its own, and cannot use the surrogate "
                f"{surrogate!r}. Start from a method that takes one, as in "
                "replace(methods.ego(), surrogate=...)."
            )

    @modelling()
    def propose(self, state: State) -> Proposal | None:
        if planned := batches.next_of(state):
            return planned
        step = Step.of(state, self.settings)
        models = step.models
        for name, verdicts in models.verdicts.items():
            if why := screening.dropped(verdicts):
                state.warn(f"Fidelity {name!r} was set aside: {why}.")
                continue
            for response in (response for response in verdicts if verdicts[response].dropped):
                why = verdicts[response].dropped
                state.warn(f"Fidelity {name!r} was set aside for {response.name!r}: {why}.")
        if state.problem.least_squares:
            return fit_step(step)
        if pair := next_pair(step):
            return pair
        training, at_target = models.at_target, models.target in state.free
        if not len(training.ranked) or (training.too_few_back and not models.trusted):
            return fill(state)
        if state.problem.budget is None:
            if not at_target:
                return _spare_run(step)
        elif still_designing(state, self.settings) or not (at_target or payable(step)):
            return None
        if state.problem.further:
            return front_step(step)
        if state.noisy:
            if (fresh := TopTwo.of(step).fresh) and fresh.fidelity == models.target:
                plan_pairs(step, fresh)
            return fresh or fill(state)
        if cheap := low_fidelity_step(step):
            return cheap
        if at_target and not models.trusted and (size := batches.size(state, self.settings)):
            batches.plan(state, {Kind.LOCAL: _local(step), Kind.GLOBAL: _global(step)}, size)
            return batches.next_of(state) or fill(state)
        if _is_local_turn(step) and (local := _local(step)):
            proposal = local.proposal(Kind.LOCAL)
            if proposal or not at_target or local.premature:
                return proposal
        search = _global(step)
        return search.proposal(Kind.GLOBAL) or (None if search.premature else fill(state))


def _is_closing(step: Step) -> bool:
    seen, left = step.state.observations, step.state.runs_left
    runs = seen.runs - seen.earlier + left
    last_runs = max(step.settings.closing_share * runs, min(step.state.space.dim + 2, runs / 4))
    return left <= last_runs < math.inf


def _is_local_turn(step: Step) -> bool:
    """Local steps go on while they find better points, and at the end."""
    history, models = step.state.history, step.models
    modelled = filter(history.is_modelled, reversed(history.trials))
    last = next(trial for trial in modelled if trial.fidelity == models.target)
    # Up to the end, a cheap level may point to a better basin, which only a global step can reach.
    if last.kind is not Kind.LOCAL or models.trusted:
        return last.kind is not Kind.LOCAL
    best = step.state.observations.points[models.at_target.ranked[0]]
    patience = int(step.settings.local_patience * models.space.dim) * (1 + len(history.pending))
    recent = islice(reversed(history.trials), patience)
    return _is_closing(step) or any(t.kind is Kind.LOCAL and t.point == best for t in recent)


def _local(step: Step) -> Improvement | None:
    """A search of the best basin that still promises something."""
    seen, models, settings = step.state.observations, step.models, step.settings
    if not settings.local_steps:
        return None
    gained, closing = _gained(models.at_target), _is_closing(step)
    y, best, pending = seen.objective.mean, models.at_target.ranked[0], models.at_target.pending
    # By the row of a basin's centre: what a step there promised, and given which runs.
    promises: dict[int, tuple[list[int], float]] = step.state.cached("promises", dict)
    fits = 0
    for centre in islice(centres(step), settings.basins):
        given, promise = promises.get(centre, ([], math.inf))
        least = (settings.converged if closing else settings.settled) * gained
        if centre != best:
            least = max(settings.settled * gained, settings.behind * abs(y[centre] - y[best]))
            if promise <= least:
                continue
        view, region = trust_region(step, seen.X[centre], "best" if centre == best else "other")
        newest = [view.rows[models.target].max(), *pending[region.holds(seen.X[pending])]]
        if promise <= least and newest == given:
            continue
        improvement = Improvement(step, view, np.array([centre]), region)
        promises[centre] = newest, improvement.gain
        if improvement.gain > least:
            return improvement
        if (fits := fits + 1) == settings.most_fits:
            break
    return None


def _global(step: Step) -> Improvement:
    models, training = step.models, step.models.at_target
    thinned = len(models.whole.rows[models.target]) < len(training.rows)
    if thinned and step.state.rng.random() < step.settings.intermediate_share:
        centre = training.seen.X[training.ranked[0]]
        view, region = trust_region(step, centre, "intermediate", intermediate_gap(step, centre))
        return Improvement(step, view, training.ranked[:1], region)
    return Improvement(step, models.whole, training.ranked[:5])


def _spare_run(step: Step) -> Proposal | None:
    """Without a budget the machines are paid for, so a cheap worker always gets the most
    promising point that its level has not been near."""
    state, levels = step.state, step.state.history.observations
    name = next((name for name in state.free if not screening.hopeless(levels[name])), None)
    if name is None:
        return None
    improvement, tried = _global(step), levels[name].X[-2000:]
    X = improvement.region.candidates(300, state.rng, improvement.near)
    nearest = state.space.distances(X, tried).min(axis=1, initial=state.space.dim)
    # Mere ranks, since a confident model's log values would drown any distance.
    ranks = (-improvement(X)).argsort().argsort() + 1
    ranked = X[np.argsort(ranks / (np.sqrt(nearest) + 1e-12))]
    return state.new(ranked, Kind.SPARE_WORKER, name) or fill(state, fidelity=name)


def _gained(training: TrainingData) -> float:
    """How far the best value is below the design's third best; its best may have been lucky."""
    y = training.seen.objective.mean
    design = training.rows[: 2 * training.seen.problem.space.dim + 2]
    return float(np.sort(np.abs(y[design] - y[training.ranked[0]]))[:3][-1])
