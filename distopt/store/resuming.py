"""Whether a call may carry on a stored study, and what its user should know if it does."""

from collections import Counter
from collections.abc import Iterator
from pathlib import Path

from distopt.errors import InputError
from distopt.problem.costs import exact
from distopt.problem.definition import Problem
from distopt.problem.objectives import stored_objective
from distopt.problem.responses import Response
from distopt.store import levels, spaces
from distopt.store.reading import Stored
from distopt.trials.history import History
from distopt.trials.trial import Kind

AFRESH = "To start afresh, name another store or delete this one."


def require_same_study(folder: Path, stored: Stored, problem: Problem) -> None:
    if differences := list(_differences(stored, problem)):
        raise InputError(
            f"The store {folder} holds another study: {'; '.join(differences)}. {AFRESH} "
            "If its runs recorded all that the new study needs, give this folder as its initial."
        )
    if stored.damage and any(
        trial.kind is Kind.EARLIER and trial.id not in stored.outcomes for trial in stored.trials
    ):
        raise InputError(
            f"The journal in {folder} is damaged, and has lost some of the earlier runs that it "
            "began with. Name another store, and give this folder as its initial, to keep "
            "what is left."
        )
    costs = Counter(trial.cost or 0 for trial in stored.trials if trial.id not in stored.discarded)
    charged = sum(exact(cost) * count for cost, count in costs.items())
    unfinished = len(stored.trials) - len(stored.outcomes.keys() | stored.discarded.keys())
    if unfinished and problem.budget is not None and charged > exact(problem.budget):
        raise InputError(
            f"budget ({problem.budget:g}) is below the {float(charged):g} that the study in "
            f"{folder} has spent, its {unfinished} interrupted trials included."
        )


def on_changed_space(history: History) -> Iterator[str]:
    """A range in other units looks like a range that has moved."""
    seen = history.at_target
    if history.changed_at == len(history.trials) > 0 and not seen.eligible.any():
        yield f"None of the stored runs lies in the space as it is now. {AFRESH}"


def _differences(stored: Stored, problem: Problem) -> Iterator[str]:
    if not stored.runs:  # lost to damage, which leaves the trials to go by
        for trial in stored.trials:
            fits = trial.params.keys() == problem.space.active(trial.params).keys() and (
                trial.kind is Kind.EARLIER or trial.params in problem.space
            )
            outcome = stored.outcomes.get(trial.id)
            if outcome and outcome.status == "ok" and problem.objective.name not in outcome.outputs:
                fits = False
            if not fits or trial.fidelity not in problem.fidelities:
                yield f"its trial {trial.id}, at {trial.params}, does not fit this one"
                break
        return
    old, new = stored.runs[-1]["problem"], problem.to_json()
    yield from spaces.conflicts(old["space"], problem.space, stored.as_run)
    yield from levels.conflicts(stored.costs, problem.fidelities, stored.lone_levels)
    names = stored.current_names(problem)
    at_target = {problem.target, *(key for key in names if names[key] == problem.target)}
    yield from problem.objective.changes_from(stored_objective(old))
    added = dict.fromkeys(problem.standard_errors.values(), "is now a standard error")
    added = {k: v for k, v in added.items() if k not in old.get("standard_errors", {}).values()}
    added |= dict.fromkeys(
        new["constraints"].keys() - old["constraints"].keys(), "now has a constraint"
    )
    limits = {limit.name: limit for limit in problem.responses.constraints}
    for name, role in added.items():
        response = limits.get(name, Response(name))
        if any(
            outcome.status == "ok"
            and trial_id not in stored.discarded
            and stored.trials[trial_id].fidelity in at_target
            and response.value(outcome.outputs) is None
            for trial_id, outcome in stored.outcomes.items()
        ):
            yield f"its runs did not record {name!r}, which {role}"
