"""The script's environment variables and logging, for a process that it did not start just now."""

import logging
import os
import re
import socket
import sys
from collections.abc import Mapping, Set
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import psutil

from distopt.util.redaction import is_secret

# These describe a machine, a job or a share of it, and each worker keeps its own.
_OWN = re.compile(
    r"(RAY|GRPC|DISTOPT|SLURM|SSH|XDG|KUBERNETES|__?KMP|__CF)_.*|.*_VISIBLE_(DEVICES|CORES|CHIPS)"
    r"|HOME|USER|LOGNAME|HOSTNAME|PWD|OLDPWD|TMPDIR|SHLVL|_"
)
_SEARCH_PATHS = ("PATH", "PYTHONPATH", "LD_LIBRARY_PATH", "DYLD_LIBRARY_PATH")


def describes_machine(name: str) -> bool:
    return _OWN.fullmatch(name) is not None


def is_input(name: str, value: str) -> bool:
    """Tells whether a result may depend on this variable, and not just the means to get one."""
    means = is_secret(name, value) or name.endswith(("THREADS", "DISPLAY", *_SEARCH_PATHS))
    return not (means or describes_machine(name))


def without_inherited(items: Mapping[Any, Any]) -> Mapping[Any, Any]:
    """Leaves of a copy of `os.environ`, which differs from shell to shell, only what was set."""
    if "PATH" not in items or 2 * len(os.environ.keys() & items.keys()) <= len(os.environ):
        return items
    return {k: v for k, v in items.items() if is_input(k, str(v)) and v != os.environ.get(k)}


@dataclass(frozen=True)
class Environment:
    changed: dict[str, str | None]  # since the script began; None: removed
    named: dict[str, str | None]  # in the simulator's code
    sender: tuple[str, int]  # its host and process

    @classmethod
    def here(cls, texts: Set[str]) -> "Environment":
        """`texts` are those in the simulator's code."""
        now, before = dict(os.environ), dict(os.environ)
        with suppress(psutil.Error, OSError):
            before = psutil.Process().environ()  # as it was when the process began
        names = {name for name in {*before, *now, *texts} if not describes_machine(name)}
        changed = {name: now.get(name) for name in names if now.get(name) != before.get(name)}
        for name in changed.keys() & _SEARCH_PATHS:  # only what was added holds on another machine
            old = before.get(name, "").split(os.pathsep)
            added = [part for part in now.get(name, "").split(os.pathsep) if part not in old]
            changed[name] = os.pathsep.join(added)
        named = {name: now.get(name) for name in names & texts - {*changed} if name.isidentifier()}
        return cls(changed, named, (socket.gethostname(), os.getpid()))

    def apply(self) -> None:
        """A variable that the script only inherited replaces a node's own only if it is an input,
        and not the place of something on that node."""
        differing = {k: v for k, v in self.named.items() if os.environ.get(k) != v}
        if differing and not self._started_this_process():
            for name in differing.keys() & os.environ.keys():
                own = os.environ[name]
                if differing[name] is None or not is_input(name, own) or own[:1] == "/":
                    del differing[name]
        for name, value in (differing | self.changed).items():
            if name in _SEARCH_PATHS and name in self.changed:
                parts = f"{value}{os.pathsep}{os.environ.get(name, '')}".split(os.pathsep)
                value = os.pathsep.join(dict.fromkeys(filter(None, parts)))
            if value is None:
                os.environ.pop(name, None)
            else:
                os.environ[name] = value

    def _started_this_process(self) -> bool:
        with suppress(psutil.Error):
            return any(
                (socket.gethostname(), p.pid) == self.sender for p in psutil.Process().parents()
            )
        return False


@dataclass(frozen=True)
class Logging:
    """Whatever the script's handlers write to, a worker's lines go to its log."""

    levels: dict[str, int]  # by logger; "" is the root
    formats: dict[str, logging.Formatter]  # of the loggers that have a handler

    @classmethod
    def here(cls) -> "Logging":
        known = {"": logging.root, **logging.root.manager.loggerDict}
        levels: dict[str, int] = {}
        formats = {}
        for name, logger in known.items():
            if isinstance(logger, logging.Logger) and name.partition(".")[0] != "ray":
                levels |= {name: logger.level} if logger.level else {}
                for handler in logger.handlers:
                    if not isinstance(handler, logging.NullHandler):
                        plain = type(handler.formatter) is logging.Formatter
                        basic = logging.Formatter(logging.BASIC_FORMAT)
                        formats[name] = handler.formatter if plain and handler.formatter else basic
        return cls(levels, formats)

    def apply(self) -> None:
        for name, level in self.levels.items():
            logging.getLogger(name).setLevel(level)
        for name, formatter in sorted(self.formats.items()):
            if not (logger := logging.getLogger(name)).hasHandlers():
                logger.addHandler(handler := logging.StreamHandler(sys.stderr))
                handler.setFormatter(formatter)
