"""The functions that start, find and read studies. Ray is imported only once one is needed."""

import inspect
import os
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from distopt.driver.arguments import checked, checked_address, checked_name
from distopt.driver.attending import run_attended, start_detached
from distopt.driver.study import Study
from distopt.errors import InputError
from distopt.problem.definition import Limits
from distopt.problem.space import Params
from distopt.problem.variables import Variable
from distopt.result import Result
from distopt.runtime.plan import Keep
from distopt.runtime.status import Status
from distopt.simulators.fidelity import Fidelity
from distopt.state import ReplicationRule

if TYPE_CHECKING:  # looking in on a study need not load scikit-learn
    from distopt.methods import Method

Simulator = Callable[..., Any] | Fidelity | Sequence[Fidelity]


def minimize(
    simulator: Simulator,
    space: Mapping[str, Variable],
    budget: float | None = None,
    *,
    time_limit: float | None = None,
    workers: int | None = None,
    resources: Mapping[str, float] | None = None,
    timeout: float | None = None,
    retries: int | None = None,
    objective: str = "objective",
    constraints: Mapping[str, Limits] | None = None,
    allowed: Callable[[Params], bool] | None = None,
    noisy: bool | None = None,
    initial: Any = None,
    seed: int | None = None,
    method: "str | Method" = "auto",
    replication: str | int | ReplicationRule = "auto",
    stop: Any = None,
    store: str | os.PathLike[str] | bool | None = None,
    keep: Keep = "auto",
    address: str | None = None,
    progress: bool = True,
    **misspelt: Any,
) -> Result:
    """Finds the params at which the simulator's objective is least, running it on Ray.

    Ctrl-C and SIGTERM keep all that has finished, and the same call on the same `store` resumes.

    Args:
        simulator: A function of `params` that returns a number or a dict of outputs, a class that
            each worker builds once and then calls, or a `Command`. It also gets `seed` and
            `workdir` if it declares them. Or a list of `Fidelity`, with the target last.
        space: The variables by name, each a `Float`, an `Int` or a `Choice`.
        budget: A hard cap on the total cost, with replicates and failures. With one simulator,
            the number of evaluations.
        time_limit: Seconds for this call, from when the first worker is up. Trials still running
            then are interrupted. It may stand in for `budget`.
        workers: How many evaluations run at once (default 1).
        resources: What each worker needs, such as `{"CPU": 8, "GPU": 1}`.
        timeout: Seconds after which an evaluation is killed and recorded as `timeout`.
        retries: How often an evaluation that fails or times out is tried again (default 0).
        objective: The name of the output to optimize.
        constraints: Limits on other outputs, as `{output: (low, high)}`; either end may be None.
        allowed: A rule between inputs, `params -> bool`, checked before a run is paid for.
        noisy: Whether repeats differ. None finds out, at the cost of a run or two.
        initial: Earlier runs, which cost nothing: a table, a data frame, or the path of a file.
        seed: With one worker, the same seed repeats a study exactly.
        method: The name of a method, or a `Method`.
        replication: The name of a replication rule, a fixed count, or a rule object.
        stop: Stopping rules beside the budget, such as `{"target": 0.1, "no_progress": 30}`.
        store: The folder of the journal, on the head node. The default is a fresh one under
            `distopt-runs/`; False keeps none.
        keep: Which working folders stay: `"auto"` (those of failed attempts and of the best
            point), `"all"` or `"none"`.
        address: A Ray cluster: `host:port` from one of its nodes, `ray://host:port` from
            elsewhere. The default is the one already connected or named by `RAY_ADDRESS`, or
            else an embedded one.
        progress: A live display on a terminal and plain lines elsewhere; False for neither.
        misspelt: Any other argument is refused, with the nearest valid name.

    Raises:
        InputError: An argument is wrong, or the store holds another study.
        DistoptError: The first evaluations all failed, or the cluster or the disk gave out.
    """
    return run_attended(checked(locals(), "minimize"))


def maximize(
    simulator: Simulator, space: Mapping[str, Variable], budget: float | None = None, **options: Any
) -> Result:
    """As `minimize`, with the same options, but finds the greatest objective."""
    return run_attended(checked(with_defaults(simulator, space, budget, **options), "maximize"))


def submit(
    simulator: Simulator,
    space: Mapping[str, Variable],
    budget: float | None = None,
    *,
    name: str | None = None,
    direction: str = "minimize",
    **options: Any,
) -> Study:
    """Starts a study on a cluster, where it outlives this program, and returns at once.

    Args:
        name: What `attach` finds it by. The default is made from the time.
        direction: `"minimize"` or `"maximize"`.
        options: Those of `minimize`.
    """
    given = with_defaults(simulator, space, budget, **options)
    return start_detached(checked(given, direction, name))


def attach(name: str, address: str | None = None) -> Study:
    """Finds a study on a cluster by its name, whether it is running or has ended."""
    from distopt_actors.client import find

    return Study(find(checked_name(name), checked_address(address)))


def studies(address: str | None = None) -> list[Status]:
    """The status of every study on a cluster, by name."""
    from distopt_actors.client import statuses

    return statuses(checked_address(address))


def load(store: str | os.PathLike[str]) -> Result:
    """Reads the result in a store, without Ray. The study may still be running."""
    from distopt.store.reading import read_result

    if not isinstance(store, str | os.PathLike):
        raise InputError(f"store must be the path of a folder, not {store!r}.")
    return read_result(Path(store).expanduser().absolute())


def with_defaults(*arguments: Any, **options: Any) -> dict[str, Any]:
    """A value for each parameter of `minimize`, whose signature is the one list of them."""
    bound = inspect.signature(minimize).bind(*arguments, **options)
    bound.apply_defaults()
    return dict(bound.arguments)
