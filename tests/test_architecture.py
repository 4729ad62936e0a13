"""The rules of docs/architecture.md that import-linter cannot hold."""

import ast
from pathlib import Path

import grimp
import pytest

import storage_sim

ROOT = Path(storage_sim.__file__).parent
SOURCE = sorted(
    {path for room in ROOT.iterdir() for path in room.rglob("*.py")} | {*ROOT.glob("*.py")}
)
OTHER_LIBRARIES = {"_replace", "_asdict", "_make", "_fields", "_exit", "_crc_definitions"}
OTHER_LIBRARIES |= {"_clear", "_run_exitfuncs", "_shutdown"}  # how multiprocessing ends a child


def largest_circle(graph):
    below = {module: graph.find_upstream_modules(module) for module in graph.modules}
    circles = ({m, *(o for o in below[m] if m in below[o])} for m in below)
    return max(circles, key=len)


def test_no_circle_of_imports_has_more_than_three_files():
    graph = grimp.build_graph("storage_sim", cache_dir=None)
    assert len(largest_circle(graph)) <= 3
    graph.add_import(
        importer="storage_sim.emulator.ledger", imported="storage_sim.emulator.machine"
    )
    assert len(largest_circle(graph)) > 3


def foreign_private_names(source):
    defined, used = set(), set()
    for node in ast.walk(ast.parse(source)):
        match node:
            case ast.FunctionDef(name=name) | ast.Name(id=name, ctx=ast.Store()):
                defined.add(name)
            case ast.Attribute(value=ast.Name(id="self"), attr=name, ctx=ast.Store()):
                defined.add(name)
            case ast.Attribute(attr=name) | ast.alias(name=name):
                used.add(name)
    private = {name for name in used - defined if name[0] == "_" and not name.endswith("__")}
    return private - OTHER_LIBRARIES


def test_no_module_uses_anothers_private_names():
    found = {path: foreign_private_names(path.read_text(encoding="utf-8")) for path in SOURCE}
    assert len(found) > 200
    assert {path: names for path, names in found.items() if names} == {}


@pytest.mark.parametrize("source", ["disk._machine", "from a import _b", "x._y = 1"])
def test_a_private_name_is_noticed(source):
    assert foreign_private_names(source)
