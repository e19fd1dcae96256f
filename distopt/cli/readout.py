"""What `distopt check` says of the numbers that were read."""

from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

import numpy as np

from distopt.problem.definition import Problem
from distopt.problem.objectives import Fit, Objective
from distopt.simulators.command import Command
from distopt.simulators.outputs.output import Output, Tables, Unreadable
from distopt.tables.table import Table, TableError
from distopt.trials.outcome import Outcome, Value
from distopt.trials.units import UNIT

MOST_SHOWN = 6  # numbers of an array


def measurement_lines(objective: Objective) -> Iterator[str]:
    for name, values in objective.measured.items():
        yield f"{name} = {_shown(values.ravel())}"
    if isinstance(objective, Fit):
        yield from (f"    {text}" for text in objective.measurements.origin)


def output_lines(
    outcome: Outcome, problem: Problem, simulator: object, workdir: Path
) -> Iterator[str]:
    readers = simulator.definition.outputs if isinstance(simulator, Command) else {}
    tables = Tables(readers.values(), workdir)
    limits = {limit.name: limit for limit in problem.responses.constraints}
    article = "an" if len(problem.objectives) > 1 else "the"
    for name, value in outcome.outputs.items():
        if name.endswith(UNIT) and name.removesuffix(UNIT) in outcome.outputs:
            continue
        note = f"  ({article} objective)" if name in problem.objectives else ""
        if name in limits and (worst := limits[name].value(outcome.outputs)) is not None:
            within = limits[name].low <= worst <= limits[name].high
            note += f"  ({'within' if within else 'outside'} its limits)"
        yield f"{name} = {_shown(value)}{note}"
        if name in readers and readers[name].column is not None:
            with suppress(TableError, Unreadable, OSError):
                yield from _origin(readers[name], tables.reader(readers[name]).result())
    for name, reader in readers.items():
        if reader.optional and name not in outcome.outputs:
            yield f"{name} is optional, and {_why_absent(reader, workdir)}"


def _origin(output: Output, table: Table) -> Iterator[str]:
    [(place, *_)], (span, *passed) = table.shape.places.values(), table.account("line")
    title = f" ({table.shape.titles[place]})" if isinstance(output.column, str) else ""
    for text in [f"{output.file}, column {place + 1}{title}, {span}", *passed]:
        yield f"    {text}"


def _why_absent(reader: Output, workdir: Path) -> str:
    if reader.formula is not None:
        return "cannot be computed"
    try:
        reader.read(workdir, {})
    except Unreadable as cause:
        return str(cause)
    return "was not written by this run"


def _shown(value: Value) -> str:
    if not isinstance(value, np.ndarray):
        return repr(value)
    if value.size <= MOST_SHOWN:
        return f"[{', '.join(f'{number:g}' for number in value)}]"
    known = value[~np.isnan(value)]
    span = f" from {known.min():g} to {known.max():g}" if known.size else ""
    gaps = f", {value.size - known.size:,} of them NaN" * (known.size < value.size)
    return f"[{value[0]:g}, {value[1]:g}, ..., {value[-1]:g}], {value.size:,} numbers{span}{gaps}"
