"""The import contracts see Ray only as a whole, so its private names are looked for here."""

import ast
import pkgutil
import re
from pathlib import Path

import pytest

from distopt import DistoptError
from distopt_actors import embedded, ray_internals

FOLDER = Path(__file__).parents[2] / "actors/distopt_actors"
PRIVATE_IMPORT = re.compile(r"ray\.(.*\.)?(_|experimental|core|util\.client)|unittest\.mock")
PRIVATE_TEXT = re.compile(r"\bray\.(\w+\.)*_|__internal|__autoscal")


def private_names(source):
    for node in ast.walk(ast.parse(source)):
        match node:
            case ast.Import(names=names):
                yield from (n.name for n in names if PRIVATE_IMPORT.match(n.name))
            case ast.ImportFrom(module=module, names=names):
                yield from (n.name for n in names if PRIVATE_IMPORT.match(f"{module}.{n.name}"))
            case ast.Attribute(value=ast.Name(id="self")):
                pass
            case ast.Attribute(attr=name) if re.match("_(?!_.*__$)", name):
                yield name
            case ast.Constant(value=str(text)) if PRIVATE_TEXT.search(text):
                yield text


def test_rays_private_names_stand_in_one_module():
    found = {path.name: list(private_names(path.read_text())) for path in FOLDER.rglob("*.py")}
    assert found.pop("ray_internals.py")
    assert {module: names for module, names in found.items() if names} == {}


@pytest.mark.parametrize(
    "line",
    [
        "import ray._raylet",
        "from ray import _private",
        "from ray.experimental.internal_kv import anything",
        "from unittest import mock",
        "context.client_worker._conn_str",
        "import_module('ray._private.worker')",
        "head = 'node:__internal_head__'",
    ],
)
def test_each_way_to_name_one_is_seen(line):
    assert list(private_names(line))


def test_this_ray_has_every_private_name_that_is_used():
    """Since most may be missing without a word."""
    idle = (f"{ray_internals._NODE}.{name}" for name in ("start_monitor", "start_log_monitor"))
    for name in [
        *idle,
        f"{ray_internals._CONSTANTS}.RAY_ENABLE_UV_RUN_RUNTIME_ENV",
        "ray._private.worker.listen_error_messages",
        "ray._private.state:state.get_draining_nodes",
        "ray._private.state:state.get_system_config",
    ]:
        pkgutil.resolve_name(name)


@pytest.mark.parametrize("name", ["node.Node.start_api_server", "ray_constants.ENABLE_RAY_CLUSTER"])
def test_a_ray_that_cannot_be_kept_to_this_machine_is_not_started(name, monkeypatch):
    monkeypatch.delattr(f"ray._private.{name}")
    with pytest.raises(DistoptError, match=f"has no ray._private.{name}, so it cannot be kept"):
        embedded.start()  # the test is not marked for Ray, so to start one would fail it
