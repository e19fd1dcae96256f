"""Arithmetic over named values, for study files and templates. It can do nothing else."""

import ast
import math
import operator
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from functools import cache
from types import CodeType
from typing import Any

from distopt.errors import InputError, unknown
from distopt.util.functions import FUNCTIONS, power

LONGEST = 1000  # characters

_SYNTAX = (
    *(ast.Expression, ast.Constant, ast.Name, ast.Load, ast.Call, ast.List, ast.Tuple, ast.IfExp),
    *(ast.BinOp, ast.Add, ast.Sub, ast.Mult, ast.Div, ast.FloorDiv, ast.Mod, ast.Pow),
    *(ast.UnaryOp, ast.UAdd, ast.USub, ast.Not, ast.BoolOp, ast.And, ast.Or, ast.Compare),
    *(ast.Eq, ast.NotEq, ast.Lt, ast.LtE, ast.Gt, ast.GtE, ast.In, ast.NotIn),
)
_HINTS: dict[type, str] = {
    ast.BitXor: "write ** for a power",
    ast.BitAnd: "write 'and' for &",
    ast.BitOr: "write 'or' for |",
}


@dataclass(frozen=True)
class Formula:
    """Such as `2 * pi * radius` or `inner < outer and alloy != "Ti"`, in Python's notation."""

    text: str

    def __post_init__(self) -> None:
        _compiled(self.text)

    @property
    def names(self) -> frozenset[str]:
        return _compiled(self.text)[1]

    def require(self, known: Iterable[str], kind: str = "variable") -> None:
        """Refuses a name that is not among `known`."""
        names = list(known)
        for name in sorted(self.names - {*names, "pi"}):
            raise unknown(kind, name, names)

    def __call__(self, values: Mapping[str, Any]) -> Any:
        return eval(_compiled(self.text)[0], _SCOPE, values)  # `_Checker` has vetted the code


def _on_numbers(operation: Callable[[Any, Any], Any]) -> Callable[[Any, Any], Any]:
    """Python would also repeat a text or a list, or format a text, until the memory is full."""

    def checked(left: Any, right: Any) -> Any:
        for own, other in ((left, right), (right, left)):
            if isinstance(own, str | list | tuple) and not getattr(other, "ndim", 0):
                raise TypeError(f"* and % take numbers, not {own!r}")
        return operation(left, right)

    return checked


# Functions go under names that no formula can spell, so that a variable may be called `max`.
_SCOPE = {"__builtins__": {}, "pi": math.pi, "**": power}
_SCOPE |= {"*": _on_numbers(operator.mul), "%": _on_numbers(operator.mod)}
_SCOPE |= {f"{name}()": function for name, function in FUNCTIONS.items()}


class _Checker(ast.NodeTransformer):
    def __init__(self, text: str) -> None:
        self.text = text
        self.names: set[str] = set()

    def generic_visit(self, node: ast.AST) -> ast.AST:
        if not isinstance(node, _SYNTAX):
            hint = _HINTS.get(type(node), "use arithmetic only")
            raise InputError(f"{self.text!r} is not a formula: {hint}.")
        return super().generic_visit(node)

    def visit_Name(self, node: ast.Name) -> ast.AST:
        node.id = ast.get_source_segment(self.text, node) or node.id  # Python turns µ into μ
        self.names.add(node.id)
        return node

    def visit_Call(self, node: ast.Call) -> ast.AST:
        name = ast.unparse(node.func)
        if name not in FUNCTIONS:
            raise unknown("function", name, sorted(FUNCTIONS))
        return self._call(f"{name}()", [*node.args, *node.keywords])

    def visit_BinOp(self, node: ast.BinOp) -> ast.AST:
        if symbol := {ast.Pow: "**", ast.Mult: "*", ast.Mod: "%"}.get(type(node.op)):
            return self._call(symbol, [node.left, node.right])
        return self.generic_visit(node)

    def _call(self, name: str, arguments: list[ast.AST]) -> ast.AST:
        return ast.Call(ast.Name(name, ast.Load()), [self.visit(a) for a in arguments], [])


@cache
def _compiled(text: str) -> tuple[CodeType, frozenset[str]]:
    if len(text) > LONGEST:
        raise InputError(f"A formula has {len(text)} characters; the limit is {LONGEST}.")
    checker = _Checker(" ".join(text.splitlines()).strip())
    try:
        tree = checker.visit(ast.parse(checker.text, mode="eval"))
        return compile(ast.fix_missing_locations(tree), "formula", "eval"), frozenset(checker.names)
    except InputError:
        raise
    except (SyntaxError, ValueError) as error:
        raise InputError(f"{text!r} is not a formula: {error.args[0]}.") from None
    except (RecursionError, MemoryError):
        raise InputError(f"The formula {text[:30]!r}... is nested too deeply.") from None
