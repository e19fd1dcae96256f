"""For `distopt check`: runs a study file's simulator once, without Ray, much as a worker would."""

import multiprocessing
import re
import sys
from collections.abc import Sequence
from contextlib import suppress
from multiprocessing.connection import Connection
from pathlib import Path

import numpy as np

from distopt.errors import InputError, unknown
from distopt.problem.definition import Problem
from distopt.problem.satisfiable import allowed_point
from distopt.problem.space import Params
from distopt.problem.variables import Choice, Variable
from distopt.runs.choices import read_choice
from distopt.simulators.calling import Runner, described
from distopt.simulators.preflight import in_space
from distopt.simulators.processes.tree import ProcessTree, require_unix
from distopt.studyfile import StudyFile
from distopt.tables.numbers import BadCell
from distopt.trials.outcome import Outcome

SEED = 1


def central_point(problem: Problem) -> Params:
    """The centre of the space or, if `allowed` forbids it, an allowed point near it."""
    space = problem.space
    fallback = allowed_point(problem)
    centre = space.snap(space.quantile(np.full((1, space.dim), 0.5)))
    X = np.vstack([centre, space.sample(10_000, np.random.default_rng(0))])
    for x in X[np.argsort(space.distances(centre, X)[0], kind="stable")]:
        if problem.allows(params := space.decode(x)):
            return params
    return fallback


def chosen_point(problem: Problem, settings: Sequence[str]) -> Params:
    """The central point, but for values that are given as `name=value`."""
    space, given = problem.space, {}
    pairs = (pair for text in settings for pair in re.split(r",\s*(?=[^,=]+=)", text))
    try:
        for name, equals, text in (map(str.strip, pair.partition("=")) for pair in pairs):
            if not equals:
                raise InputError(f"Write NAME=VALUE, not {name!r}.")
            if name not in space.variables:
                raise unknown("variable", name, space.variables)
            given[name] = _value(name, text, space.variables[name])
        if not given:
            return central_point(problem)
        params = space.checked(space.pruned(space.filled(central_point(problem)) | given))
        if inactive := given.keys() - params.keys():
            raise InputError(f"{min(inactive)!r} is not active at {params}.")
        problem.require_allowed(params)
    except InputError as error:
        raise InputError(f"--at: {error}") from None
    return params


def _value(name: str, text: str, variable: Variable) -> object:
    try:
        if isinstance(variable, Choice):
            return read_choice(text, variable, as_json=True)
        number = float(text)
    except (BadCell, ValueError):
        raise InputError(f"{text!r} is not a value for {name!r}.") from None
    return int(number) if number.is_integer() else number


def run_once(
    study: StudyFile, level: int, params: Params, workdir: Path, timeout: float | None
) -> Outcome:
    """In a process of its own, so that a hang or a crash can be reported."""
    require_unix()
    context = multiprocessing.get_context("spawn")
    reader, writer = context.Pipe(duplex=False)
    child = context.Process(target=_child_main, args=(study.path, level, params, workdir, writer))
    child.start()
    writer.close()
    try:
        outcome: Outcome | None = reader.recv()  # None: the simulator is built, and starts now
        if outcome is None and not reader.poll(timeout):
            return Outcome("timeout", error=f"No result within the timeout of {timeout:g} s.")
        return outcome or reader.recv()
    except EOFError:
        child.join()
        return Outcome("lost", error=f"The simulator's process died with code {child.exitcode}.")
    finally:
        child.kill()  # its guardian ends whatever it started
        child.join()


def _child_main(path: Path, level: int, params: Params, workdir: Path, writer: Connection) -> None:
    study = StudyFile.read(path)
    fidelity, problem = study.fidelities()[level], study.problem()
    sys.stdout.reconfigure(line_buffering=True)  # type: ignore[union-attr]
    try:
        runner = Runner(in_space(fidelity.simulator, problem.space), ProcessTree())
    except Exception as error:
        writer.send(Outcome("failed", error=described(error)))
        return
    writer.send(None)
    params = {**params, **(fidelity.settings or {})}
    with suppress(KeyboardInterrupt):  # the parent has it too
        writer.send(runner.run(params, SEED, workdir, problem.required(fidelity.name)))
