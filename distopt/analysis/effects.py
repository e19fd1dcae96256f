"""Which variables matter, and how: averages of the model over the whole space.

An effect is the output averaged over all other variables (Schonlau 1997, section 3.3). Shares of
the variance are Sobol' indices. Each variable is spread evenly, on its own scale.
Under linear rules the points are spread over where they hold, and a change in one variable is
followed by the least change in the others that meets them again.
"""

import json
from itertools import combinations, product
from typing import Any

import numpy as np
import pyarrow as pa
from scipy.stats import qmc

from distopt.analysis.model import Model, NoModel, model_of
from distopt.errors import InputError, unknown
from distopt.gp.dataset import centre_and_scale
from distopt.gp.fanova import total_interactions
from distopt.problem.region import Region
from distopt.problem.space import Space
from distopt.result import Result
from distopt.trials.table import shared_type
from distopt.util.arrays import Array

Z95 = 1.959964
MAIN_STEPS, JOINT_STEPS = 25, 13  # values of a variable at which its effect is worked out
LARGE_MODEL = 200  # points; a larger one is averaged over a quarter of the points, to save time
MOST_INTERACTING = 10  # the variables with the largest shares are searched for interactions


def variance_shares(result: Result, output: str | None = None) -> pa.Table:
    """Each `variable`'s share of the variance, the largest first: `main` by itself, and `total`
    with all its interactions. Estimators of Saltelli et al. (2010) and Jansen (1999)."""
    model = model_of(result, output)
    A, B = _sample(model, 2, 13 if model.space.dim <= 10 else 11)
    centre, scale = centre_and_scale(_predict(model, np.vstack([A, B])))
    at_A, at_B = ((_predict(model, X) - centre) / scale for X in (A, B))
    main, total = np.zeros((2, model.space.dim))
    for column in range(model.space.dim):
        X = A.copy()
        X[:, column] = B[:, column]
        change = (_predict(model, X) - centre) / scale - at_A
        total[column] = min(np.mean(change**2) / 2, 1)
        main[column] = np.clip(np.mean(at_B * change), 0, total[column])
    table = pa.table({"variable": list(model.space.columns), "main": main, "total": total})
    return table.sort_by([("total", "descending")])


def interactions(result: Result, output: str | None = None) -> pa.Table:
    """The edges of the interaction graph, the strongest first: variables `first` and `second`,
    and the `share` of the variance that comes from all terms holding both."""
    model = model_of(result, output)
    names = list(model.space.columns)
    chosen = names
    if len(names) > MOST_INTERACTING:
        chosen = variance_shares(result, output)["variable"].to_pylist()[:MOST_INTERACTING]
    columns = [names.index(name) for name in chosen]
    A, B = _sample(model, 2, 13 if len(names) <= 4 else 11)
    centre, scale = centre_and_scale(model.observed)

    def predict(part: Array) -> Array:
        X = A.copy()
        X[:, columns] = part
        return (_predict(model, X) - centre) / scale

    shares = total_interactions(predict, A[:, columns], B[:, columns])
    rows = [
        {"first": chosen[i], "second": chosen[j], "share": shares[i, j]}
        for i, j in combinations(range(len(chosen)), 2)
    ]
    schema = pa.schema({"first": pa.string(), "second": pa.string(), "share": pa.float64()})
    return pa.Table.from_pylist(rows, schema).sort_by([("share", "descending")])


def main_effects(
    result: Result, variables: list[str] | None = None, output: str | None = None
) -> dict[str, pa.Table]:
    """Gives a table of the effect of each variable, or of each of `variables`.

    Columns: `params.<name>`, the `effect` there, its standard error `std`, and `low` and `high`,
    which are its 95% band. They are NaN at a value that the rules leave no room for. A variable
    with `when` is averaged over the points where it is active.
    """
    model = model_of(result, output)
    names = [variables] if isinstance(variables, str) else variables or model.space.columns
    return {name: _effect(model, [name], MAIN_STEPS, 10) for name in names}


def joint_effect(result: Result, first: str, second: str, output: str | None = None) -> pa.Table:
    """The effect of two variables on a grid, in the columns of `main_effects`."""
    if first == second:
        raise InputError(f"A joint effect needs two different variables, not {first!r} twice.")
    return _effect(model_of(result, output), [first, second], JOINT_STEPS, 8)


def _effect(model: Model, names: list[str], steps: int, power: int) -> pa.Table:
    space = model.space
    for name in names:
        if name not in space.columns:
            raise unknown("variable", name, space.columns)
    columns = [list(space.columns).index(name) for name in names]
    others = _sample(model, 1, 0 if len(names) == space.dim else power)[0]
    _activate(space, others, names)
    box = Region.whole(space)
    cells = np.array(list(product(*(space.columns[name].grid(steps) for name in names))))
    cells = box.low[columns] + box.width[columns] * cells
    mean, std = np.full((2, len(cells)), np.nan)
    for row, codes in enumerate(cells):
        if len(X := with_codes(space, others, columns, codes)):
            mean[row] = model.predict(X).mean()
            few = X[: min(2**power // 4, 128)]  # costs their square; fewer only widen the band
            std[row] = model.error_of_average(few)
    if len(names) > 1 and np.isnan(mean).all():
        raise NoModel(f"{names[0]!r} and {names[1]!r} are never active together.")
    table: dict[str, Any] = {}
    for name, codes in zip(names, cells.T, strict=True):
        values = [space.columns[name].decode(code) for code in codes]
        table[f"params.{name}"] = values if shared_type(values) else list(map(json.dumps, values))
    bands = {"effect": mean, "std": std, "low": mean - Z95 * std, "high": mean + Z95 * std}
    return pa.table(table | bands)


def _activate(space: Space, X: Array, names: list[str]) -> None:
    """Gives the ancestors of these variables values at which they are active."""
    rng = np.random.default_rng(0)
    for name in space.conditions.order:
        needs = [space.conditions.needs.get(child, {}).get(name) for child in names]
        if any(needs) and name in space.columns:
            variable = space.columns[name]
            listed = [
                v for other in space.variables.values() for v in (other.when or {}).get(name, ())
            ]
            fitting = [v for v in listed if all(variable.key(v) in keys for keys in needs if keys)]
            if fitting:
                codes = np.unique(variable.codes(fitting))
                X[:, list(space.columns).index(name)] = rng.choice(codes, len(X))


def with_codes(space: Space, others: Array, columns: list[int], codes: Array) -> Array:
    """Keeps the rows of `others` that can be made valid with these codes in these columns."""
    X, low, high = others.copy(), np.zeros(space.dim), np.ones(space.dim)
    X[:, columns] = low[columns] = high[columns] = codes
    if not (space.rules or space.conditions):
        return X
    X = space.snap(X, low, high)
    kept = (np.abs(X[:, columns] - codes) < 1e-9) & ~space.conditions.inactive(X)[:, columns]
    return X.compress(kept.all(axis=1), axis=0)


def _predict(model: Model, X: Array) -> Array:
    space = model.space
    return model.predict(space.snap(X) if space.rules or space.conditions else X)


def _sample(model: Model, count: int, power: int) -> list[Array]:
    """`count` independent samples of 2^power evenly spread points. Even an inactive variable has
    a value, for when a change in another makes it active."""
    space, rng = model.space, np.random.default_rng(0)
    power = max(power - 2 * (len(model.rows) > LARGE_MODEL), 0)
    shares = qmc.Sobol(count * space.dim, rng=rng).random_base2(power)
    samples = [(space.spread(part, rng), space.quantile(part)) for part in np.hsplit(shares, count)]
    return [np.where(space.conditions.inactive(X), free, X) for X, free in samples]
