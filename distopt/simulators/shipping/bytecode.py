"""What compiled code does, and how it uses each name."""

import dis
import re
from collections import defaultdict
from collections.abc import Iterable, Iterator
from functools import lru_cache
from types import CodeType, FrameType
from typing import Any

_REFLECTION = {"getattr", "attrgetter", "vars", "globals", "eval", "__dict__", "asdict", "astuple"}


class Uses:
    """Holds the names in some code, by what the code does with them."""

    def __init__(self, codes: Iterable[CodeType] = ()) -> None:
        self.codes: set[CodeType] = set()
        self.texts: set[str] = set()
        self.read: set[str] = set()  # as a global, an attribute, a variable or a text
        self.assigned: set[str] = set()  # attributes of another object
        self.setters: defaultdict[str, set[str]] = defaultdict(set)  # functions, by global
        self.remembered: set[str] = set()  # private attributes of `self` that are set
        self.tallies: set[str] = set()  # counted up, or appended to
        self.filled: set[str] = set()  # given an item under a key that is worked out
        self._keys: defaultdict[str, set[Any]] = defaultdict(set)
        self._whole: set[str] = set()
        self._reflects = False  # so that it may read any name
        for code in codes:
            self.add(code)

    def reads(self, name: str) -> bool:
        """Leaves out the names that Python itself looks up."""
        return name[:2] != "__" and (name in self.read or self._reflects)

    def keys_of(self, name: str) -> set[Any] | None:
        """Gives the keys that are looked up under this name, if it has no other use."""
        return None if name in self._whole else self._keys.get(name)

    def add(self, code: CodeType) -> None:
        if code in self.codes:
            return
        self.codes.add(code)
        steps = _steps(code)
        stores = {_start(step) for step in steps if step.opname == "STORE_SUBSCR"}
        # A local may be a copy, so what is done to it or its attributes says nothing of the name.
        of_locals = {_start(s) for s in steps if "FAST" in s.opname and s.argval != "self"}
        padded = [steps[0], steps[0], *steps, steps[-1], steps[-1]]
        for at, step in enumerate(steps):
            earlier, before, _, after, later = padded[at : at + 5]
            action, name = step.opname, step.argval
            if action == "LOAD_CONST":
                texts = [t for t in (name if type(name) is tuple else [name]) if type(t) is str]
                self.texts.update(texts)
                self.read.update(texts, re.findall(r"\.(\w+)", " ".join(texts)))  # as in a format
            elif action.startswith(("LOAD_", "IMPORT_FROM")) and action != "LOAD_CLOSURE":
                *others, name = name if isinstance(name, tuple) else [name]
                self.read.add(name)
                self._whole.update(others)
                spelled_out = name == "getattr" and later.opname == "LOAD_CONST"
                self._reflects |= name in _REFLECTION and not spelled_out
                if after.opname == "LOAD_CONST" and _is_subscript(later):
                    self._keys[name].add(after.argval)
                elif after.argval == "get" and later.opname == "LOAD_CONST":
                    self._keys[name].add(later.argval)
                else:
                    self._whole.add(name)
                if _start(step) not in of_locals:
                    self.tallies.update([name] * (after.argval in ("append", "add")))
                    computed = after.opname != "LOAD_CONST"
                    self.filled.update([name] * (_start(step) in stores and computed))
            elif action == "STORE_ATTR" and before.argval != "self":
                self.assigned.add(name)
            elif action == "STORE_ATTR" and name[0] == "_" and code.co_name[0] != "_":
                self.remembered.add(name)
            elif action == "STORE_GLOBAL":
                self.setters[name].add(code.co_name)
            if re.match("STORE_(GLOBAL|ATTR|DEREF)", action) and _start(step) not in of_locals:
                self.tallies.update([name] * ("+=" in (before.argrepr, earlier.argrepr)))


def nested(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from nested(constant)


def code_facts(outer: CodeType) -> Iterator[str]:
    """Gives its steps, without comments, docstrings, line numbers and the names of locals."""
    for code in nested(outer):
        steps = _steps(code)
        for step, after in zip(steps, [*steps[1:], steps[0]], strict=True):
            value = step.arg if "FAST" in step.opname else step.argval
            if isinstance(value, frozenset):  # its order changes from process to process
                yield repr(sorted(map(repr, value)))
            elif not isinstance(value, CodeType) and "__doc__" not in (value, after.argval):
                yield f"{step.opname} {value!r}"


def imports(code: CodeType, package: str) -> Iterator[str]:
    """Gives the full names of what it imports, of which some may be no modules."""
    for inner in nested(code):
        steps = _steps(inner)
        for level, names, step in zip(steps, steps[1:], steps[2:], strict=False):
            if step.opname == "IMPORT_NAME":
                start = package.rsplit(".", level.argval - 1)[0] if level.argval else ""
                yield (module := f"{start}.{step.argval}".strip("."))
                yield from (f"{module}.{name}" for name in names.argval or ())
        if "import_module" in inner.co_names:
            yield from (text for text in inner.co_consts if isinstance(text, str))


def attributes_read(frame: FrameType) -> set[str]:
    """Gives those that it may have read so far. A loop may have passed the current step before."""
    steps, here = _steps(frame.f_code), frame.f_lasti
    loops = [step.offset for step in steps if "BACKWARD" in step.opname and step.argval <= here]
    end = max([here, *loops])
    reads = (step for step in steps if re.match("LOAD_(ATTR|METHOD)|IMPORT_FROM", step.opname))
    return {step.argval for step in reads if step.offset <= end}


@lru_cache(maxsize=4096)
def _steps(code: CodeType) -> list[dis.Instruction]:
    return [s for s in dis.get_instructions(code) if s.opname not in ("NOP", "EXTENDED_ARG")]


def _is_subscript(step: dis.Instruction) -> bool:
    return step.opname == "BINARY_SUBSCR" or step.argrepr == "[]"


def _start(step: dis.Instruction) -> object:
    return step.positions and (step.positions.lineno, step.positions.col_offset)
