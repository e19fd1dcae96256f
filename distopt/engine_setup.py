"""From the options of a call to its engine."""

import os
import secrets
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from distopt.engine import Engine
from distopt.errors import whole
from distopt.methods import compose
from distopt.options import Options
from distopt.problem.definition import Problem
from distopt.problem.space import Params
from distopt.proposers.start import require_runnable_start
from distopt.state import Proposal
from distopt.store.reading import read_study
from distopt.trials.table import history_table
from distopt.trials.trial import Kind

if TYPE_CHECKING:
    from distopt.runs import Loaded


def engine_for(options: Options, known: Sequence[Params] = (), **given: Any) -> Engine:
    """An engine that holds the earlier runs, if any. `known` is as for `Engine`, and `given` as
    for `Options.problem`."""
    problem = options.problem(**given)
    seed = secrets.randbits(32) if options.seed is None else whole("seed", options.seed, least=0)
    method = compose(options.method, options.replication, options.stop)
    loaded = None if options.initial is None else earlier_runs(options.initial, problem)
    runs = loaded.as_initial().runs if loaded else []
    engine = Engine(problem, method, seed, [*known, *(run.params for run in runs)])
    for run in runs:
        trial = engine.add(Proposal(run.params, run.fidelity, Kind.EARLIER), run.seed)
        assert run.outcome is not None
        engine.tell(trial.id, run.outcome)
    for text in loaded.warnings() if loaded else ():
        engine.warn(text)
    if not isinstance(getattr(options, "store", None), str | os.PathLike):
        require_runnable_start(engine.history)  # else the store does, which may have run it
    return engine


def earlier_runs(source: Any, problem: Problem) -> "Loaded":
    """Those of the option `initial`."""
    from distopt.runs import load_runs

    if isinstance(source, str | os.PathLike) and (folder := Path(source).expanduser()).is_dir():
        source = history_table(read_study(folder).history())
    return load_runs(source, problem)
