"""The package's imports run one way, and enter each package by its front door."""

import ast
import pydoc
from graphlib import TopologicalSorter
from importlib import import_module
from importlib.util import resolve_name
from pathlib import Path

import hmminv

ROOT = Path(hmminv.__file__).parent
# Every part builds on these two, and may import any of their modules.
FOUNDATIONS = ("_core", "_input")


def name_of(path):
    parts = path.relative_to(ROOT.parent).with_suffix("").parts
    return ".".join(parts).removesuffix(".__init__")


MODULES = {name_of(path): path for path in ROOT.rglob("*.py")}


def imported_by(name):
    """Yield the modules that one imports, also for types alone or inside a function."""
    package = name if MODULES[name].stem == "__init__" else name.rpartition(".")[0]
    for node in ast.walk(ast.parse(MODULES[name].read_text(encoding="utf-8"))):
        if isinstance(node, ast.ImportFrom) and node.level:
            source = resolve_name("." * node.level + (node.module or ""), package)
            inner = (f"{source}.{alias.name}" for alias in node.names)
            yield from (each if each in MODULES else source for each in inner)


def test_no_import_runs_in_a_circle():
    order = TopologicalSorter({name: set(imported_by(name)) for name in MODULES}).static_order()
    assert set(order) == set(MODULES)


def test_no_package_reaches_into_another():
    for name in MODULES:
        for source in imported_by(name):
            _, *path = source.split(".")
            is_inner = len(path) > 1 and path[0] not in FOUNDATIONS
            assert not is_inner or name.split(".")[1:2] == path[:1], f"{name} imports {source}"


def test_help_does_not_expand_the_type_of_an_array():
    packages = [import_module(name) for name in MODULES if "._" not in name]
    public = [getattr(each, name) for each in packages for name in getattr(each, "__all__", ())]
    assert hmminv.InverseHMMFilter in public
    assert not [each for each in public if "_SupportsArray" in pydoc.render_doc(each)]
