"""Calls a user's simulator, and turns whatever happens into an outcome."""

import asyncio
import inspect
import time
import traceback
from collections.abc import Callable, Sequence
from contextlib import nullcontext, suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from distopt.errors import DistoptError, InputError, PartialResult, TemporaryError
from distopt.simulators import disk
from distopt.simulators.processes.tree import ProcessTree
from distopt.simulators.shipping.process_pools import close_idle_pool
from distopt.trials.outcome import Outcome, Status
from distopt.util.redaction import blank_folder, blanked, secrets_in

LONGEST_ERROR = 8000  # characters


class Runner:
    """Builds a simulator that is a class, once, and then runs it as often as asked."""

    def __init__(self, simulator: Callable[..., Any], tree: ProcessTree | None = None) -> None:
        self._call, self._tree = simulator, tree
        with suppress(TemporaryError):  # as for want of a licence; each run tries again
            self._build()
        self._extras = declared_extras(self._call)
        self.wants_workdir = "workdir" in self._extras
        self.secrets: list[str] = secrets_in(getattr(simulator, "fixed_env", {}))

    def run(
        self,
        params: dict[str, Any],
        seed: int | None,
        workdir: Path | None,
        required: Sequence[str],
    ) -> Outcome:
        try:
            self._build()
            if workdir and self._tree and self.secrets:  # in case this process is killed
                self._tree.at_exit("workdir", partial(blank_folder, workdir, self.secrets))
            with disk.watched(workdir) if workdir else nullcontext():
                return self._run(params, {"seed": seed, "workdir": workdir}, required)
        except TemporaryError as error:
            return Outcome("temporary", error=described(error))
        except (Exception, SystemExit) as error:
            raise DistoptError(f"The simulator could not be started: {described(error)}") from None
        finally:
            if workdir:
                blank_folder(workdir, self.secrets)

    def _build(self) -> None:
        if isinstance(self._call, type):
            self._call = self._call()

    def _run(
        self, params: dict[str, Any], offered: dict[str, Any], required: Sequence[str]
    ) -> Outcome:
        with self._tree.run() if self._tree else nullcontext():
            started = time.time()
            try:
                returned = self._call(params, **{name: offered[name] for name in self._extras})
                if inspect.iscoroutine(returned):
                    returned = asyncio.run(returned)
                outcome = Outcome.of(returned, required)
            except KeyboardInterrupt:
                raise
            except BaseException as error:  # a script turned simulator may well call sys.exit
                given = error.outputs if isinstance(error, PartialResult) else {}
                kept = {name: value for name, value in given.items() if name != required[0]}
                outcome = Outcome(status_after(error), kept, described(error))
            finished = time.time()
            close_idle_pool()
        outputs = {
            _encodable(name): _encodable(blanked(value, self.secrets))
            if isinstance(value, str)
            else value
            for name, value in outcome.outputs.items()
        }
        return replace(outcome, outputs=outputs, started=started, finished=finished)


def declared_extras(simulator: Callable[..., Any]) -> tuple[str, ...]:
    """Which of `seed` and `workdir` the simulator takes. Refuses one that cannot be called."""
    name = getattr(simulator, "__name__", type(simulator).__name__)
    if isinstance(simulator, type):
        if not any("__call__" in vars(base) for base in simulator.__mro__):
            raise InputError(f"The simulator class {name} needs a method __call__(self, params).")
        if complaint := _call_error(simulator):
            raise InputError(
                f"Each worker builds the simulator class {name} without arguments: {complaint}. "
                "Give them defaults, or pass an instance."
            )
        return _extras_of(simulator.__call__)
    extras = _extras_of(simulator)
    if complaint := _call_error(simulator, {}, **dict.fromkeys(extras)):
        raise InputError(
            f"The simulator {name} must take one dict of params, and may take `seed` and "
            f"`workdir` by name: {complaint}."
        )
    return extras


def status_after(error: BaseException) -> Status:
    """Whether an error is the machine's or the point's."""
    temporary = isinstance(error, TemporaryError) or disk.means_no_space(error, described(error))
    return "temporary" if temporary else "failed"


def described(error: BaseException) -> str:
    """The cause on the first line, then the user's part of the traceback."""
    if isinstance(error, DistoptError):
        text = str(error) or type(error).__name__
    else:
        frames = error.__traceback__
        while frames and frames.tb_frame.f_globals.get("__name__", "").startswith("distopt"):
            frames = frames.tb_next
        lines = traceback.format_exception(type(error), error, frames)
        cause = traceback.format_exception_only(error)[-1].strip().partition("\n")[0]
        text = f"{cause}\n{''.join(lines)}".strip() if frames else "".join(lines).strip()
    text = blanked(text, secrets_in())
    if len(text) > LONGEST_ERROR:
        text = f"{text[: LONGEST_ERROR // 2]}\n[...]\n{text[-LONGEST_ERROR // 2 :]}"
    return _encodable(text)


def _extras_of(function: Callable[..., Any]) -> tuple[str, ...]:
    try:
        parameters = list(inspect.signature(function).parameters)
    except (TypeError, ValueError):  # compiled code may have no signature
        return ()
    return tuple(extra for extra in ("seed", "workdir") if extra in parameters[1:])


def _call_error(function: Callable[..., Any], *arguments: object, **named: object) -> str | None:
    try:
        signature = inspect.signature(function)
    except (TypeError, ValueError):
        return None
    try:
        signature.bind(*arguments, **named)
    except TypeError as error:
        return str(error)
    return None


def _encodable(text: str) -> str:
    """Arrow refuses the lone surrogates that stand for a solver's undecodable bytes."""
    return text.encode(errors="backslashreplace").decode()
