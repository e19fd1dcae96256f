"""Methods by name, and how the user's options change one."""

from collections.abc import Callable
from dataclasses import replace

from distopt.errors import InputError, unknown
from distopt.methods.default import auto, random
from distopt.methods.method import Method
from distopt.methods.presets import ego, keiego, parof, spo, spot, tkmars
from distopt.replication import rule_from
from distopt.stopping import rules_from

__all__ = ["Method", "auto", "ego", "keiego", "parof", "random", "spo", "spot", "tkmars"]

PRESETS: dict[str, Callable[[], Method]] = {
    preset.__name__: preset for preset in (auto, random, ego, keiego, parof, tkmars, spot, spo)
}


def compose(method: object, replication: object, stop: object) -> Method:
    if isinstance(method, str):
        if method not in PRESETS:
            raise unknown("method", method, PRESETS)
        method = PRESETS[method]()
    if not isinstance(method, Method):
        raise InputError(f"method must be a name or a distopt.Method, not {method!r}.")
    return replace(
        method,
        replication=rule_from(replication, method.replication),
        stop=(*method.stop, *rules_from(stop)),
    )
