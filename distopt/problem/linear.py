"""Takes a formula apart, and finds the linear rules in it."""

import ast
import math
from collections.abc import Iterator, Mapping, Set
from dataclasses import dataclass
from typing import Any

from distopt.util.formula import Formula

TOLERANCE = 1e-10  # of a linear rule, as a share of the size of its terms

_SIGNS = {ast.Eq: 1, ast.LtE: 1, ast.Lt: 1, ast.GtE: -1, ast.Gt: -1}
_SYMBOLS = {ast.Eq: "==", ast.LtE: "<=", ast.Lt: "<", ast.GtE: ">=", ast.Gt: ">"}
_Terms = dict[str, float]  # the factor of each name; under "", the constant


@dataclass(frozen=True)
class LinearRule:
    """The sum of `factors` times their variables is at most `bound`, below it, or equal to it."""

    formula: Formula
    factors: Mapping[str, float]
    bound: float
    equality: bool
    strict: bool

    def __call__(self, values: Mapping[str, Any]) -> bool:
        terms = [factor * values[name] for name, factor in self.factors.items()]
        excess = math.fsum(terms) - self.bound
        slack = TOLERANCE * (sum(map(abs, terms)) + abs(self.bound))
        if self.strict:
            return bool(excess < -slack)
        return bool((abs(excess) if self.equality else excess) <= slack)


def conjuncts(formula: Formula) -> Iterator[Formula]:
    """The parts that must all hold: `0 < a < b and c` has three."""
    text, tree = _parsed(formula)
    if isinstance(tree, ast.BoolOp) and isinstance(tree.op, ast.And):
        for value in tree.values:
            yield from conjuncts(Formula(_source(text, value)))
    elif (
        isinstance(tree, ast.Compare)
        and len(tree.ops) > 1
        and all(type(op) in _SYMBOLS for op in tree.ops)
    ):
        sides = [_side(text, node) for node in (tree.left, *tree.comparators)]
        for left, op, right in zip(sides, tree.ops, sides[1:], strict=False):
            yield Formula(f"{left} {_SYMBOLS[type(op)]} {right}")
    else:
        yield formula


def equalities(formula: Formula) -> Iterator[Formula]:
    """Yields the formula if it is one, or else those within it."""
    text, tree = _parsed(formula)
    for node in ast.walk(tree):
        if isinstance(node, ast.Compare):
            for part in conjuncts(formula if node is tree else Formula(_source(text, node))):
                if isinstance(own := _parsed(part)[1], ast.Compare):
                    yield from [part] * isinstance(own.ops[0], ast.Eq)


def numbers_as_truths(formula: Formula) -> Iterator[Formula]:
    """Yields the parts that are taken as true or false, and are no comparison or remainder."""
    text, tree = _parsed(formula)
    parts = [tree]
    while parts:
        match node := parts.pop():
            case ast.BoolOp():
                parts += node.values
            case ast.IfExp():
                parts += [node.body, node.orelse]
            case ast.Compare() | ast.UnaryOp(op=ast.Not()) | ast.BinOp(op=ast.Mod()):
                pass
            case _:
                yield Formula(_source(text, node))


def summands(formula: Formula, others: Set[str]) -> Iterator[str]:
    """Yields the names that stand in a sum together with one of `others`."""
    text, tree = _parsed(formula)
    for node in ast.walk(tree):
        adds = isinstance(node, ast.BinOp) and isinstance(node.op, ast.Add | ast.Sub)
        if isinstance(node, ast.expr) and (adds or _source(text, node).startswith("sum(")):
            names = {_source(text, n) for n in ast.walk(node) if isinstance(n, ast.Name)}
            yield from names if names & others else ()


def linear_rule(formula: Formula, numeric: Mapping[str, bool]) -> LinearRule | None:
    """None unless it compares sums of multiples. `numeric` tells of each variable whether all its
    values are numbers."""
    text, tree = _parsed(formula)
    if not isinstance(tree, ast.Compare) or len(tree.ops) > 1 or type(tree.ops[0]) not in _SIGNS:
        return None
    if not all(numeric.get(name, True) for name in formula.names):
        return None
    op = type(tree.ops[0])
    try:
        terms = _terms(text, ast.BinOp(tree.left, ast.Sub(), tree.comparators[0]), numeric)
    except (ArithmeticError, TypeError, ValueError):
        return None
    if not all(map(math.isfinite, terms.values())):
        return None
    factors = {name: _SIGNS[op] * factor for name, factor in terms.items() if name and factor}
    bound = -_SIGNS[op] * terms.get("", 0.0)
    return LinearRule(formula, factors, bound, op is ast.Eq, op in (ast.Lt, ast.Gt))


def _terms(text: str, node: ast.expr, variables: Mapping[str, bool]) -> _Terms:
    """Raises `ValueError` for what is not linear."""
    if isinstance(node, ast.Name) and (name := _source(text, node)) in variables:
        return {name: 1.0}
    if isinstance(node, ast.UnaryOp) and isinstance(node.op, ast.UAdd | ast.USub):
        sign = -1 if isinstance(node.op, ast.USub) else 1
        return _times(_terms(text, node.operand, variables), sign)
    if isinstance(node, ast.BinOp) and isinstance(node.op, ast.Add | ast.Sub | ast.Mult | ast.Div):
        left, right = _terms(text, node.left, variables), _terms(text, node.right, variables)
        if isinstance(node.op, ast.Add | ast.Sub):
            right = _times(right, -1 if isinstance(node.op, ast.Sub) else 1)
            return left | {name: left.get(name, 0) + factor for name, factor in right.items()}
        if right.keys() == {""}:
            return _times(left, right[""] if isinstance(node.op, ast.Mult) else 1 / right[""])
        if left.keys() == {""} and isinstance(node.op, ast.Mult):
            return _times(right, left[""])
        raise ValueError
    constant = Formula(_source(text, node))
    if constant.names & variables.keys() or not isinstance(value := constant({}), int | float):
        raise ValueError
    return {"": float(value)}


def _times(terms: _Terms, by: float) -> _Terms:
    return {name: by * factor for name, factor in terms.items()}


def _parsed(formula: Formula) -> tuple[str, ast.expr]:
    text = " ".join(formula.text.splitlines()).strip()
    return text, ast.parse(text, mode="eval").body


def _source(text: str, node: ast.expr) -> str:
    """As it was written, since Python's parser turns µ into μ."""
    return text.encode()[node.col_offset : node.end_col_offset].decode()


def _side(text: str, node: ast.expr) -> str:
    loose = isinstance(node, ast.BoolOp | ast.Compare | ast.IfExp | ast.UnaryOp)
    return f"({_source(text, node)})" if loose else _source(text, node)
