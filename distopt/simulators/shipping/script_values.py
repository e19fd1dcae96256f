"""Gives the user's own modules, on a worker, the values that they have in the script.

There is one rule: a value that the simulator reads is the script's, or the study is refused. A
worker imports each module afresh, and keeps what that gives only where it is the same but for its
process, as a lock or a path from `__file__` is.
"""

import inspect
import sys
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence, Set
from contextlib import suppress
from dataclasses import dataclass
from enum import Enum
from functools import reduce
from importlib import import_module
from types import CodeType, FrameType, FunctionType, ModuleType
from typing import Any

from distopt.errors import DistoptError, InputError
from distopt.simulators.shipping.bytecode import Uses, attributes_read, code_facts, nested
from distopt.simulators.shipping.digest import Digest, ProcessMask, is_record
from distopt.simulators.shipping.own_modules import is_own_module

LARGEST = 16 * 2**20  # bytes, of a value that the worker's own import may well give
DEEPEST = 5

Address = tuple[Any, ...]  # a module's name, and then attributes, and keys in tuples of one


@dataclass(frozen=True)
class Group:
    """Holds values that share an object, and so are replaced together or not at all."""

    digests: dict[Address, str | None]  # None: the script had a hand in it, so no import will do
    pickled: bytes | None
    obstacle: str = ""  # why it is not pickled


class Collector:
    """Finds the values that the code in `uses` reads. `entries` are the functions and classes
    that are pickled with the simulator, and `dumps` pickles a value."""

    def __init__(
        self, uses: Uses, entries: Sequence[Any], dumps: Callable[[object], bytes], what: str
    ) -> None:
        self._uses, self._dumps, self._what = uses, dumps, what
        self._entries = {"__call__", *(entry.__name__ for entry in entries)}
        self._found: dict[Address, tuple[Any, Group]] = {}
        self._holders: defaultdict[int, list[Address]] = defaultdict(list)  # by an object's id
        self._objects: list[object] = []  # so that each id stays its object's
        callers = [frame for frame in _callers() if frame.f_code not in uses.codes]
        self._handled = set[str]().union(*map(attributes_read, callers))
        self._others = Uses({code for f in callers for code in nested(f.f_code)} - uses.codes)

    def add(self, modules: Sequence[ModuleType], folders: Mapping[str, str]) -> None:
        self._mask = ProcessMask(folders)
        for module in modules:
            with suppress(AttributeError, ImportError, OSError):
                self._read_source(module)
        for module in modules:
            for name, value in list(vars(module).items()):
                wanted = name in self._uses.read or not isinstance(value, ModuleType)
                if wanted and self._uses.reads(name) and not self._is_simulators_own(name):
                    self._add((module.__name__, name), value)

    def groups(self, in_simulator: Set[int]) -> tuple[dict[Address, Any], list[Group]]:
        """Gives the values that share one of the objects `in_simulator`, by id, and the others."""
        linked = {address: {address} for address in [(), *self._found]}  # () is the simulator
        for own, holders in self._holders.items():
            if len(holders := holders + [()] * (own in in_simulator)) > 1:
                union = set().union(*(linked[address] for address in holders))
                linked |= dict.fromkeys(union, union)
        with_simulator, groups = {}, []
        for members in {id(members): members for members in linked.values()}.values():
            found = {address: self._found[address] for address in members - {()}}
            values = {address: value for address, (value, _) in found.items()}
            if () in members:
                with_simulator = values
            elif len(found) == 1:
                groups += [group for _, group in found.values()]
            else:
                digests = {address: group.digests[address] for address, (_, group) in found.items()}
                groups.append(Group(digests, self._dumps(values)))
        return with_simulator, groups

    def _read_source(self, module: Any) -> None:
        """A worker would run the file as it is now, while the fingerprint is of what is loaded."""
        saved = set[CodeType]()
        with suppress(SyntaxError):
            saved.update(nested(module.__loader__.get_code(module.__name__)))
        for code in saved - self._uses.codes:
            self._others.add(code)
        for code in self._uses.codes - saved:
            alike = ([*code_facts(own)] for own in saved if own.co_qualname == code.co_qualname)
            if code.co_filename == module.__file__ and [*code_facts(code)] not in alike:
                raise InputError(
                    f"{module.__file__} has been edited since it was imported, so a worker would "
                    f"run another {code.co_qualname}. Restart Python, or reload the module."
                )

    def _is_simulators_own(self, name: str) -> bool:
        """Tells whether only the simulator sets it, as it does the flag of a lazy start."""
        setters = self._uses.setters.get(name, set())
        by_others = self._others.setters.get(name, set()) - {"<module>"}
        called = (setters - self._entries) & self._others.read
        return bool(setters) and not (by_others or called or name in self._others.assigned)

    def _add(self, address: Address, value: Any) -> None:
        others, name, pickled = self._others, address[-1], None
        assigned = name in others.assigned or (len(address) == 2 and name in others.setters)
        handled, obstacle = name in self._handled, ""
        try:
            if len(pickled := self._dumps({address: value})) > LARGEST and not assigned:
                pickled, handled, obstacle = None, False, f"it is larger than {LARGEST >> 20} MB"
        except Exception as error:
            obstacle = str(error)
        parts = self._parts(value, address[0], not pickled) if len(address) < DEEPEST else {}
        touched = not _is_code(value) and (assigned or (handled and not parts))
        if touched and not pickled and type(value).__module__ != "_thread":  # a lock holds no data
            raise InputError(_refusal(self._what, address, obstacle))
        if pickled or not parts:
            digest = (walk := Digest(self._mask)).of(value)
            group = Group({address: None if touched and pickled else digest}, pickled, obstacle)
            self._found[address] = value, group
            for held, _ in walk.seen.values() if pickled else ():
                if not (_is_code(held) or isinstance(held, tuple | frozenset | Enum)):
                    self._holders[id(held)].append(address)
                    self._objects.append(held)
        for step, part in parts.items():
            self._add((*address, step), part)

    def _parts(self, value: Any, module: str, stays: bool) -> dict[Any, Any]:
        """A function or a class goes by its name alone, and a value that `stays` goes in parts."""
        if isinstance(value, FunctionType) and value.__module__ == module:
            defaults = {"__defaults__": value.__defaults__, "__kwdefaults__": value.__kwdefaults__}
            return {name: own for name, own in defaults.items() if own}
        if isinstance(value, type) and value.__module__ == module and not issubclass(value, Enum):
            members = {k: v for k, v in vars(value).items() if self._uses.reads(k)}
            return {k: v for k, v in members.items() if callable(v) or not hasattr(v, "__get__")}
        if stays and isinstance(value, dict):
            return {(key,): item for key, item in value.items() if isinstance(key, str | int)}
        return dict(getattr(value, "__dict__", {})) if stays and is_record(value) else {}


def differing(
    groups: Sequence[Group], loads: Callable[[bytes], Any], folders: Mapping[str, str], what: str
) -> dict[Address, Any]:
    """Gives those of the script's values that this process's import does not give."""
    mask, values = ProcessMask(folders), dict[Address, Any]()

    def is_same(address: Address, digest: str | None) -> bool:
        try:
            return Digest(mask).of(_at(address)) == digest
        except ImportError:  # the simulator would meet that too, if it needs the module
            return True
        except (AttributeError, LookupError, TypeError):
            return False

    for group in groups:
        for address in [a for a, digest in group.digests.items() if not is_same(a, digest)][:1]:
            try:
                if group.pickled is None:
                    raise ValueError(group.obstacle)
                values |= loads(group.pickled)
                new, digest = values[address], group.digests[address]
                by_name = inspect.isfunction(new) and "<" not in new.__qualname__
                if by_name and new.__module__ == address[0] and Digest(mask).of(new) != digest:
                    raise ValueError("it has the name of the function that it replaces")
            except Exception as error:
                raise DistoptError(_refusal(what, address, str(error))) from None
    return values


def put(values: Mapping[Address, Any], what: str) -> None:
    for address, value in values.items():
        try:
            if isinstance(address[-1], tuple):
                _at(address[:-1])[address[-1][0]] = value
            elif isinstance(holder := _at(address[:-1]), type | FunctionType):
                setattr(holder, address[-1], value)
            else:
                vars(holder)[address[-1]] = value  # also of a frozen dataclass
        except (AttributeError, LookupError, TypeError):
            raise DistoptError(_refusal(what, address[:-1], "it cannot be pickled")) from None


def _at(address: Address) -> Any:
    def get(holder: Any, step: Any) -> Any:
        return holder[step[0]] if isinstance(step, tuple) else getattr(holder, step)

    return reduce(get, address[1:], import_module(address[0]))


def _is_code(thing: object) -> bool:
    return isinstance(thing, type | ModuleType) or inspect.isroutine(thing)


def _callers() -> Iterator[FrameType]:
    frame = inspect.currentframe()
    while frame := frame and frame.f_back:
        name = frame.f_globals.get("__name__")
        if is_own_module(name) or name not in sys.modules:
            yield frame


def _refusal(what: str, address: Address, obstacle: str) -> str:
    name = "".join(f".{step}" if isinstance(step, str) else f"{[*step]}" for step in address)[1:]
    return (
        f"{what} reads {name}, which your script has set or used since its module was imported, "
        f"and which cannot be sent to a worker: {obstacle}. Make it in the simulator, or in the "
        "__init__ of a class, and not in the script."
    )
