"""Every option of a study, each written once, with its type, its default and its meaning.

The signatures and docstrings of `minimize`, `maximize`, `submit` and `Optimizer` are made from
these records, and so are the keys of the study file. A value is checked by the code that uses it.
"""

import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import TYPE_CHECKING, Annotated, Any

from distopt.errors import InputError
from distopt.problem.constraints import Limits
from distopt.problem.costs import require_runnable
from distopt.problem.definition import Problem
from distopt.problem.least_squares import LeastSquares
from distopt.problem.rules import Rule
from distopt.problem.variables import Variable
from distopt.runtime.plan import Keep
from distopt.simulators.fidelity import Fidelity
from distopt.state import ReplicationRule
from distopt.util.signatures import accepted_by

if TYPE_CHECKING:  # looking in on a study need not load scikit-learn
    from distopt.methods import Method

Simulator = Callable[..., Any] | Fidelity | Sequence[Fidelity]

# What text stands for in a study file. Such a mark follows an option's meaning.
PATH = "a path that starts at the file's folder"
REFERENCE = "module:name, for an object of the user's own"


@dataclass(frozen=True)
class Options:
    """What every study takes. Those that `Problem.define` names go to it."""

    space: Annotated[
        Mapping[str, Variable], "The variables by name, each a `Float`, an `Int` or a `Choice`."
    ]
    budget: Annotated[
        float | None,
        "A hard cap on the total cost, with replicates and failures. With one simulator, the "
        "number of evaluations.",
    ] = None
    _: KW_ONLY
    objective: Annotated[
        str | Sequence[str] | Mapping[str, str] | LeastSquares,
        "The name of the output to optimize, or a `LeastSquares`. For a trade-off, a list of up to "
        'six names, or a dict of their directions, such as `{"cost": "minimize", "lift": '
        '"maximize"}`.',
    ] = "objective"
    constraints: Annotated[
        Mapping[str, Limits] | None,
        "Limits on other outputs, as `{output: (low, high)}`; either end may be None.",
    ] = None
    allowed: Annotated[
        Rule | Sequence[Rule] | None,
        'Rules between inputs, which hold for every run: a formula such as `"a + b == 1"`, a '
        "function `params -> bool`, or a list of those.",
        REFERENCE,
    ] = None
    noisy: Annotated[
        bool | None, "Whether repeats differ. None finds out, at the cost of a run or two."
    ] = None
    standard_errors: Annotated[
        Mapping[str, str] | None,
        "For a simulator that reports its own noise, `{output: the output that holds its standard "
        "error}`.",
    ] = None
    start: Annotated[
        Mapping[str, Any] | Sequence[Mapping[str, Any]] | None,
        "Params to run first, such as today's design, or a list of them. The first is the "
        "baseline, which the answer is compared with.",
    ] = None
    confirm: Annotated[
        int | None,
        "How many of the budget's last target runs go to the answer, which is fixed by then, and "
        "to the baseline. The answer's intervals then rest on those runs alone.",
    ] = None
    common_seeds: Annotated[
        bool, "Lets different points share simulator seeds, so that they are compared more fairly."
    ] = False
    initial: Annotated[
        Any,
        "Earlier runs, which cost nothing: a table, a data frame, or the path of a file.",
        PATH,
    ] = None
    keep_old_runs: Annotated[
        bool,
        "Vouches that the runs in `store` or `initial` still hold, although the simulator has "
        "changed, a variable has gone, or a lone simulator has become the target of several "
        "levels.",
    ] = False
    seed: Annotated[
        int | None,
        "The same seed repeats a study exactly, if that has one worker and no time limit, and is "
        "not resumed on the way.",
    ] = None
    method: Annotated["str | Method", "The name of a method, or a `Method`.", REFERENCE] = "auto"
    replication: Annotated[
        str | int | ReplicationRule,
        "The name of a replication rule, a fixed count, or a rule object.",
        REFERENCE,
    ] = "auto"
    stop: Annotated[
        Any,
        'Stopping rules beside the budget, such as `{"target": 0.1, "no_progress": 30}`.',
        REFERENCE,
    ] = None

    def problem(self, **given: Any) -> Problem:
        """`given` is what a function says in another way, as `maximize` does its direction."""
        if not isinstance(self.keep_old_runs, bool):
            raise InputError(f"keep_old_runs must be True or False, not {self.keep_old_runs!r}.")
        problem = Problem.define(**accepted_by(Problem.define, vars(self)) | given)
        require_runnable(problem.fidelities)
        return problem


@dataclass(frozen=True, kw_only=True)
class _Direction:
    direction: Annotated[str, '`"minimize"` or `"maximize"`.'] = "minimize"


@dataclass(frozen=True, kw_only=True)
class OptimizerOptions(_Direction, Options):
    """The arguments of `Optimizer`."""

    fidelities: Annotated[
        Mapping[str, float | None] | None, "The cost of each level by name, with the target last."
    ] = None
    store: Annotated[
        str | os.PathLike[str] | bool | None,
        "The folder of the journal, from which a later `Optimizer` carries on. By default, one "
        "that has lasted a minute makes a fresh one under `distopt-runs/`; False keeps none.",
    ] = None


@dataclass(frozen=True, kw_only=True)
class PoolOptions:
    """Those of the workers. A `Fidelity` takes them under the same names, for its own level."""

    workers: Annotated[
        int | None,
        "How many evaluations run at once (default 1). With fidelities, one pool serves them all.",
    ] = None
    resources: Annotated[
        Mapping[str, float] | None, 'What each worker needs, such as `{"CPU": 8, "GPU": 1}`.'
    ] = None
    timeout: Annotated[
        float | None, "Seconds after which an evaluation is killed and recorded as `timeout`."
    ] = None
    retries: Annotated[
        int | None, "How often an evaluation that fails or times out is tried again (default 0)."
    ] = None


@dataclass(frozen=True)
class _Simulator:
    simulator: Annotated[
        Simulator,
        "A function of `params` that returns a number or a dict of outputs, a class that each "
        "worker builds once and then calls, or a `Command`. It also gets `seed` and `workdir` if "
        "it declares them. Or a list of `Fidelity`, with the target last.",
    ]


@dataclass(frozen=True, kw_only=True)
class RunOptions(PoolOptions, Options, _Simulator):  # the last base's fields come first
    """The arguments of `minimize` and `maximize`."""

    time_limit: Annotated[
        float | None,
        "Seconds for this call, from when the first worker is up. Trials still running then are "
        "interrupted. It may stand in for `budget`.",
    ] = None
    store: Annotated[
        str | os.PathLike[str] | bool | None,
        "The folder of the journal, on the head node. The default is a fresh one under "
        "`distopt-runs/`; False keeps none.",
    ] = None
    keep: Annotated[
        Keep,
        'Which working folders stay: `"auto"` (those of failed attempts and of the best point or '
        'the front), `"all"` or `"none"`.',
    ] = "auto"
    address: Annotated[
        str | None,
        "A Ray cluster: `host:port` from one of its nodes, `ray://host:port` from elsewhere. The "
        "default is the one already connected or named by `RAY_ADDRESS`, or else an embedded one.",
    ] = None
    progress: Annotated[
        bool, "A live display on a terminal and plain lines elsewhere; False for neither."
    ] = True


@dataclass(frozen=True, kw_only=True)
class SubmitOptions(_Direction, RunOptions):
    """The arguments of `submit`."""

    name: Annotated[
        str | None, "What `attach` finds the study by. The default is made from the time."
    ] = None
