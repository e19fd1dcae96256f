"""Which variables matter, and how: averages of the model over the whole space.

An effect is the output averaged over all other variables (Schonlau 1997, section 3.3). Shares of
the variance are Sobol' indices. Each variable is spread evenly, on its own scale.
"""

import json
from itertools import combinations, product
from typing import Any

import numpy as np
import pyarrow as pa
from scipy.stats import qmc

from distopt.analysis.model import Model, model_of
from distopt.errors import InputError, unknown
from distopt.gp.dataset import centre_and_scale
from distopt.gp.fanova import total_interactions
from distopt.problem.space import Space
from distopt.result import Result
from distopt.trials.table import shared_type
from distopt.util.arrays import Array

Z95 = 1.959964
MAIN_STEPS, JOINT_STEPS = 25, 13  # values of a variable at which its effect is worked out
MOST_INTERACTING = 10  # the variables with the largest shares are searched for interactions


def variance_shares(result: Result, output: str | None = None) -> pa.Table:
    """Each `variable`'s share of the variance, the largest first: `main` by itself, and `total`
    with all its interactions. Estimators of Saltelli et al. (2010) and Jansen (1999)."""
    model = model_of(result, output)
    A, B = _sample(model.space, 2, 13 if model.space.dim <= 10 else 11)
    centre, scale = centre_and_scale(model.predict(np.vstack([A, B])))
    at_A, at_B = ((model.predict(X) - centre) / scale for X in (A, B))
    main, total = np.zeros((2, model.space.dim))
    for column in range(model.space.dim):
        X = A.copy()
        X[:, column] = B[:, column]
        change = (model.predict(X) - centre) / scale - at_A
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
    A, B = _sample(model.space, 2, 13 if len(names) <= 4 else 11)
    centre, scale = centre_and_scale(model.y)

    def predict(part: Array) -> Array:
        X = A.copy()
        X[:, columns] = part
        return (model.predict(X) - centre) / scale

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
    """For each variable, or each of `variables`, a table of its effect.

    Columns: `params.<name>`, the `effect` there, its standard error `std`, and `low` and `high`,
    which are its 95% band.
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
    others = _sample(space, 1, 0 if len(names) == space.dim else power)[0]
    cells = np.array(list(product(*(space.columns[name].grid(steps) for name in names))))
    mean, std = np.zeros((2, len(cells)))
    for row, codes in enumerate(cells):
        others[:, columns] = codes
        mean[row] = model.predict(others).mean()
        few = others[: len(others) // 4 or 1][:128]  # costs their square; fewer only widen the band
        std[row] = model.error_of_average(few)
    table: dict[str, Any] = {}
    for name, codes in zip(names, cells.T, strict=True):
        values = [space.columns[name].decode(code) for code in codes]
        table[f"params.{name}"] = values if shared_type(values) else list(map(json.dumps, values))
    bands = {"effect": mean, "std": std, "low": mean - Z95 * std, "high": mean + Z95 * std}
    return pa.table(table | bands)


def _sample(space: Space, count: int, power: int) -> list[Array]:
    """`count` independent samples of 2^power evenly spread points."""
    shares = qmc.Sobol(count * space.dim, rng=np.random.default_rng(0)).random_base2(power)
    return [space.quantile(part) for part in np.hsplit(shares, count)]
