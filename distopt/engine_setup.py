"""From the options of a call to its engine."""

import os
import secrets
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from distopt.engine import Engine
from distopt.errors import whole
from distopt.methods import compose
from distopt.options import Options
from distopt.problem.definition import ONLY_FIDELITY, Problem
from distopt.problem.space import Params
from distopt.proposers.start import require_runnable_start
from distopt.simulators.fingerprint import Fingerprint
from distopt.state import Proposal
from distopt.store.old_runs import require_runs_hold
from distopt.store.reading import read_study
from distopt.trials.table import history_table
from distopt.trials.trial import Kind

if TYPE_CHECKING:
    from distopt.runs import Loaded

WITHOUT_THEM = "If not, leave initial out."


def engine_for(
    options: Options,
    known: Sequence[Params] = (),
    fingerprints: Mapping[str, Fingerprint] | None = None,
    **given: Any,
) -> Engine:
    """An engine that holds the earlier runs, if any. `known` is as for `Engine`, and `given` as
    for `Options.problem`."""
    problem = options.problem(**given)
    seed = secrets.randbits(32) if options.seed is None else whole("seed", options.seed, least=0)
    method = compose(options.method, options.replication, options.stop)
    loaded = None
    if options.initial is not None:
        loaded = earlier_runs(options.initial, problem, options.keep_old_runs, fingerprints)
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


def earlier_runs(
    source: Any,
    problem: Problem,
    keep_old_runs: bool,
    fingerprints: Mapping[str, Fingerprint] | None = None,
) -> "Loaded":
    """Reads the option `initial`. A store says more of its runs than a table does."""
    from distopt.runs import load_runs

    if isinstance(source, str | os.PathLike) and (folder := Path(source).expanduser()).is_dir():
        stored = read_study(folder)
        history = stored.history()
        require_runs_hold(folder, stored, problem, fingerprints or {}, keep_old_runs, WITHOUT_THEM)
        source, keep_old_runs = history_table(history), True
        if stored.lone_level:
            names = source["fidelity"].to_pylist()
            names = [stored.lone_level if name == ONLY_FIDELITY else name for name in names]
            source = source.drop_columns("fidelity").append_column("fidelity", [names])
    return load_runs(source, problem, keep_old_runs=keep_old_runs)
