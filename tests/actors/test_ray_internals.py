"""The import contracts see Ray only as a whole, so its private names are looked for here."""

import ast
import re
from pathlib import Path

import pytest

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
