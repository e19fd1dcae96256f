"""Refuses a surrogate or a proposal that cannot work, before any run is paid for."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from distopt import models
from distopt.errors import InputError, unknown
from distopt.state import Proposal, State
from distopt.trials.trial import Kind


def checked(proposal: object, state: State) -> Proposal | None:
    """With its params in plain types. None if its fidelity has no free worker just now."""
    problem, history = state.problem, state.history
    if not isinstance(proposal, Proposal):
        raise InputError(f"it must be a distopt.proposers.Proposal or None, not {proposal!r}.")
    if not isinstance(proposal.reason, str) or proposal.kind is Kind.EARLIER:
        raise InputError(f"its reason must be plain text, not {proposal.reason!r}.")
    if not isinstance(proposal.fidelity, str) or proposal.fidelity not in problem.fidelities:
        raise unknown("fidelity", proposal.fidelity, problem.fidelities)
    params = problem.space.checked(proposal.params)
    point = history.point_of(params)
    # A point that was allowed when it was first run may be repeated.
    repeat = any(
        seen.eligible[seen.rows[point]]
        for seen in history.observations.values()
        if point in seen.rows
    )
    if not repeat:
        problem.require_allowed(params)
    return replace(proposal, params=params) if proposal.fidelity in state.free else None


def require_surrogate(surrogate: Any, user: str, uncertainty: bool = False) -> None:
    """`user` names the part that is to work with it."""
    from distopt.models.scaled import has_uncertainty  # here, as it loads scikit-learn

    _check(surrogate, user)
    if uncertainty and not has_uncertainty(surrogate):
        wrappers = ("Screened", "Transformed")
        able = [n for n in models.__all__ if has_uncertainty(getattr(models, n))]
        raise InputError(
            f"{user} needs a surrogate with an uncertainty, and {surrogate!r} has none. Use "
            f"{', '.join(n for n in able if n not in wrappers)}, or any regressor whose predict "
            "takes return_std. Or keep it, with a proposer that needs none: "
            "Infill(PredictedValue()), Pareto() or HalfAndHalf()."
        )


def _check(surrogate: Any, user: str) -> None:
    from sklearn.base import clone
    from sklearn.dummy import DummyRegressor

    needs = ("fit", "predict", "get_params")
    if isinstance(surrogate, type) or not all(hasattr(surrogate, name) for name in needs):
        raise InputError(
            f"{user} needs a surrogate that is a scikit-learn regressor, such as "
            f"distopt.models.Kriging(), not {surrogate!r}."
        )
    if not type(surrogate).__module__.startswith(models.__name__):
        return
    # A regressor checks its settings when it is fitted, so ours are tried on two points. What
    # they wrap is checked on its own, so that the user's code does not run.
    stand_ins: dict[str, Any] = {"categorical": None}
    if hasattr(surrogate, "regressor"):
        _check(surrogate.regressor, type(surrogate).__name__)
        stand_ins["regressor"] = DummyRegressor()
    if isinstance(surrogate, models.Ensemble) and isinstance(surrogate.members or {}, Mapping):
        for member in (surrogate.members or {}).values():
            _check(member, "Ensemble")
        stand_ins["members"] = {"mean": DummyRegressor()}
    try:
        clone(surrogate).set_params(**stand_ins).fit([[0.0], [1.0]], [0.0, 1.0])
    except (ValueError, TypeError, ArithmeticError) as error:
        raise InputError(f"{type(surrogate).__name__}: {error}") from None
