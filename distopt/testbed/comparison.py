"""Several methods on several problems, with the same budget and seeds."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa

from distopt.errors import InputError, whole
from distopt.methods import Method
from distopt.optimizer import Optimizer
from distopt.testbed.benchmark import Benchmark
from distopt.testbed.catalogue import problem
from distopt.testbed.metrics import auc, mtfauc
from distopt.testbed.runner import Run, run
from distopt.util.arrays import Array
from distopt.util.formatting import as_text

MOST_RUNS = 100_000
SOLVED = 1e-12  # a plot shows no regret below this

# Calls a function on each item, and yields each item's index and result in any order.
Spread = Callable[[Callable[[Any], Run], Sequence[Any]], Iterable[tuple[int, Run]]]


@dataclass(frozen=True, repr=False)
class Comparison:
    runs: Mapping[str, Mapping[str, Sequence[Run]]]  # by problem, then method, then seed

    @property
    def table(self) -> pa.Table:
        """One row a run. The areas of one problem share a scale: from no regret to the median
        regret of a first feasible point."""
        rows = [
            {
                "problem": name,
                "method": method,
                "seed": seed,
                "regret": one.regret,
                "auc": auc(one.curve, span),
                "mtfauc": mtfauc(one.curve, span),
                "cost": one.result.cost,
                "cpu_seconds": one.seconds,
            }
            for name, span in zip(self.runs, map(_span, self.runs.values()), strict=True)
            for method, runs in self.runs[name].items()
            for seed, one in enumerate(runs)
        ]
        return pa.Table.from_pylist(rows)

    def plot(self, file: str | Path) -> None:
        """Draws each problem's median regret and its quartiles, against the budget spent."""
        from matplotlib.figure import Figure

        across = min(len(self.runs), 3)
        down = math.ceil(len(self.runs) / across)
        figure = Figure((4.2 * across + 1.4, 3.3 * down), layout="constrained")
        for place, (name, methods) in enumerate(self.runs.items(), 1):
            axes = figure.add_subplot(down, across, place)
            lines = []
            for runs in methods.values():
                costs = np.unique(np.concatenate([one.costs for one in runs]))
                curves = [
                    np.append(np.inf, r.curve)[r.costs.searchsorted(costs, "right")] for r in runs
                ]
                low, median, high = np.maximum(_quartiles(curves), SOLVED)
                lines += axes.step(costs, median, where="post")
                axes.fill_between(costs, low, high, step="post", alpha=0.15, linewidth=0)
            axes.set(title=_literal(name), xlabel="evaluations", ylabel="regret", yscale="log")
        figure.legend(lines, map(_literal, methods), loc="outside right upper", frameon=False)
        figure.savefig(file, dpi=130)

    def __repr__(self) -> str:
        """Medians over the seeds, with each problem's best method first."""
        rows = self.table.to_pylist()
        lines = [["problem", "method", "regret", "quartiles", "AUC", "MTFAUC", "CPU s"]]
        for name, methods in self.runs.items():
            regrets = {m: _quartiles([one.regret for one in runs]) for m, runs in methods.items()}
            for method, (low, median, high) in sorted(regrets.items(), key=lambda item: item[1][1]):
                own = [row for row in rows if (row["problem"], row["method"]) == (name, method)]
                area, ceiling, seconds = (
                    np.median([row[key] for row in own]) for key in ("auc", "mtfauc", "cpu_seconds")
                )
                figures = [f"{median:.2g}", f"{low:.2g} to {high:.2g}", f"{area:.3f}"]
                lines.append([name, method, *figures, f"{ceiling:.3f}", f"{seconds:.1f}"])
        return as_text([lines])


def compare(
    methods: Sequence[str] | Mapping[str, Method | str],
    problems: Sequence[Benchmark | str],
    *,
    budget: float,
    seeds: int = 5,
    workers: int = 1,
    spread: Spread | None = None,
    **options: Any,
) -> Comparison:
    """Runs every method on every problem with the seeds 0, 1, ..., in this process unless `spread`
    takes them elsewhere. `methods` holds names, or maps labels to methods. The other arguments
    are those of `run`."""
    if isinstance(methods, str) or isinstance(problems, str) or not methods or not problems:
        raise InputError("methods and problems must each be a list of at least one.")
    labelled = methods if isinstance(methods, Mapping) else {name: name for name in methods}
    cases = [case if isinstance(case, Benchmark) else problem(case) for case in problems]
    if len({case.name for case in cases}) < len(cases):
        raise InputError("Two of the problems have the same name.")
    seeds, workers = whole("seeds", seeds, least=1), whole("workers", workers, least=1)
    if seeds * len(cases) * len(labelled) > MOST_RUNS:
        raise InputError(f"A comparison may have at most {MOST_RUNS} runs.")
    for case, method in product(cases, labelled.values()):  # refuses mistakes before any run
        Optimizer(case.space, budget, method=method, **case.options | options)

    jobs = list(product(cases, labelled.values(), range(seeds)))
    work = partial(_run, budget=budget, workers=workers, **options)
    done = dict(spread(work, jobs) if spread else enumerate(map(work, jobs)))
    in_order = (done[index] for index in range(len(jobs)))
    return Comparison(
        {c.name: {m: [next(in_order) for _ in range(seeds)] for m in labelled} for c in cases}
    )


def _run(job: tuple[Benchmark, Method | str, int], **options: Any) -> Run:
    return run(job[0], job[1], seed=job[2], **options)


def _span(methods: Mapping[str, Sequence[Run]]) -> tuple[float, float]:
    curves = (one.curve[np.isfinite(one.curve)] for runs in methods.values() for one in runs)
    return 0.0, float(np.median([curve[0] for curve in curves if len(curve)] or [1.0]))


def _quartiles(values: Sequence[Any]) -> Array:
    """Of values that were seen, since one between a number and infinity means nothing."""
    return np.asarray(np.quantile(values, [0.25, 0.5, 0.75], axis=0, method="inverted_cdf"))


def _literal(text: str) -> str:
    return text.replace("$", r"\$")  # or Matplotlib would read it as mathematics
