"""Refuses a surrogate that cannot work when the method is built, before any run is paid for."""

from collections.abc import Mapping
from typing import Any

from distopt import models
from distopt.errors import InputError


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
