"""Who sets which name, as far as the code shows: the script, a module, or the simulator itself."""

import ast
import dis
import inspect
import sys
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from types import CodeType

from distopt.simulators.shipping.own_modules import is_own_module, nested

# What is worked out from one of these belongs to its process or its machine.
_LOCAL = {
    *("__file__", "sys", "socket", "platform", "tempfile", "psutil", "resources", "ctypes", "ray"),
    *("getpid", "getcwd", "cwd", "home", "expanduser", "expandvars", "abspath", "realpath"),
    *("resolve", "absolute", "which", "environ", "getenv", "cpu_count", "sched_getaffinity"),
    *("time", "perf_counter", "monotonic", "now", "today", "uuid", "uuid4", "getuser"),
    *("mkdtemp", "gettempdir", "gethostname", "cuda", "subprocess"),
}


@dataclass
class Script:
    """The user's code that has led to this call."""

    words: set[str] = field(default_factory=set)  # its names and texts
    assigns: set[str] = field(default_factory=set)  # attributes

    @classmethod
    def running(cls) -> "Script":
        script, frame = cls(), inspect.currentframe()
        while frame := frame and frame.f_back:
            name = frame.f_globals.get("__name__")
            own = is_own_module(name) or name not in sys.modules
            for code in nested(frame.f_code) if own else ():
                script.words.update(code.co_names, (c for c in code.co_consts if type(c) is str))
                script.assigns |= _names(code, "STORE_ATTR")
        return script


@dataclass
class Source:
    """What the file of a module says of its globals."""

    local: set[str] = field(default_factory=lambda: set(_LOCAL))
    constants: set[str] = field(default_factory=set)  # that start as None, a number or a text
    setters: dict[str, set[str]] = field(default_factory=dict)  # globals, by function

    @classmethod
    def of(cls, file: str) -> "Source":
        source, waiting = cls(), list[ast.AST]()
        with suppress(OSError, SyntaxError, ValueError, RecursionError):
            waiting += reversed(ast.parse(Path(file).read_bytes()).body)
        while waiting:
            node = waiting.pop()
            if isinstance(node, ast.FunctionDef):
                declared = (n for n in ast.walk(node) if isinstance(n, ast.Global))
                source.setters[node.name] = {name for n in declared for name in n.names}
                source.local |= {node.name} if source._is_local(node) else set()
            elif isinstance(node, ast.Assign | ast.AnnAssign) and node.value:
                targets = node.targets if isinstance(node, ast.Assign) else [node.target]
                names = {n.id for t in targets for n in ast.walk(t) if isinstance(n, ast.Name)}
                source.local |= names if source._is_local(node.value) else set()
                source.constants |= names if isinstance(node.value, ast.Constant) else set()
            elif isinstance(node, ast.stmt | ast.ExceptHandler):
                waiting += reversed(list(ast.iter_child_nodes(node)))
        source.local -= _LOCAL & source.constants
        return source

    def _is_local(self, node: ast.AST) -> bool:
        names = (getattr(n, "id", None) or getattr(n, "attr", None) for n in ast.walk(node))
        return not self.local.isdisjoint(names)


def kept_by(codes: Iterable[CodeType]) -> set[str]:
    """The names in which this code keeps a state of its own, as in `if not _started: ...`."""
    kept: set[str] = set()
    for code in codes:
        stored = _names(code, "STORE_GLOBAL")
        kept |= stored & _names(code, "LOAD_GLOBAL") if code.co_argcount else stored
        if code.co_name not in ("__init__", "__post_init__"):
            both = _names(code, "STORE_ATTR") & _names(code, "LOAD_ATTR")
            kept |= {name for name in both if name.startswith("_")}
    return kept


def _names(code: CodeType, operation: str) -> set[str]:
    return {step.argval for step in dis.get_instructions(code) if step.opname == operation}
