"""Optimize expensive simulators asynchronously on Ray."""

import lazy_loader

from distopt.util.version import VERSION

__version__ = VERSION

# The names in __init__.pyi load on first use, so that a worker never pays for scipy.
__getattr__, __dir__, _names = lazy_loader.attach_stub(__name__, __file__)
_PACKAGES = (
    "analysis",
    "methods",
    "models",
    "proposers",
    "replication",
    "report",
    "stopping",
    "testbed",
)
__all__ = [name for name in _names if name not in _PACKAGES]  # `import *` stays quick
