"""The remark on an answer that lies on a bound, where a wider range may hold a better one."""

from collections.abc import Iterator

from distopt.problem.space import Params, Space
from distopt.util.formatting import shown

AT_END = 1e-3  # of the range
MOST_NAMED = 5


def on_bounds(space: Space, x: Params) -> Iterator[str]:
    shares = {name for rule in space.rules for name in rule.factors if x.get(name) == 0}
    found = []
    for name, variable in space.columns.items():
        # Of two values both are ends, and a share of nothing cannot be less.
        if name in x and name not in shares and not variable.categorical and variable.size > 2:
            code = variable.encode(x[name])
            if code is not None and min(code, 1 - code) < (
                AT_END if variable.size > 1e6 else 1e-12
            ):
                found.append(f"{name} = {shown(x[name])} ({'upper' if code > 0.5 else 'lower'})")
    if found:
        named = ", ".join(found[:MOST_NAMED]) + ", ..." * (len(found) > MOST_NAMED)
        yield (
            f"The answer is on a bound: {named}. If the range can be wider, widen it and resume "
            "the study, which keeps its results."
        )
