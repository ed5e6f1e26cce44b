"""Imports run one way, and a class's name means one thing."""

import ast
from collections import Counter
from pathlib import Path

import pytest

import aptrial

LAYERS = {
    "aptrial": [
        {"version", "errors", "limits", "arrays", "caching", "record"},
        {"words", "numerics", "trial"},
        {"design"},
        {"inputs"},
        {"result"},
        {"endpoints"},
        {"rules"},
        {"validation", "engine"},
        {"reading"},
        {"analysis"},
        {"stored"},
        {"planning", "report"},
        {"api"},
        {"cli"},
    ],
    "aptrial.analysis": [
        {"preparation"},
        {"diagnostics", "inference", "estimation"},
        {"monitoring"},
        {"sensitivity", "loading", "plan"},
    ],
}
"""The modules that stand directly in `analysis` put its steps together, and so come last."""
PACKAGE = Path(aptrial.__file__).parent
TREES = {
    ".".join(path.relative_to(PACKAGE.parent).with_suffix("").parts): ast.parse(path.read_bytes())
    for path in PACKAGE.rglob("*.py")
}


def imported_by(module):
    for node in ast.walk(TREES[module]):
        if isinstance(node, ast.Import | ast.ImportFrom):
            assert not getattr(node, "level", 0), f"{module} has a relative import"
            source = getattr(node, "module", None)
            yield from (f"{source}.{x.name}" if source else x.name for x in node.names)


def part_of(package, name):
    return name.removeprefix(f"{package}.").split(".")[0] if f"{package}." in name else None


def test_every_package_has_a_layer():
    names = {part_of("aptrial", module) for module in TREES}
    assert names == {"__init__", "__main__"}.union(*LAYERS["aptrial"])


@pytest.mark.parametrize("package", LAYERS)
def test_a_layer_imports_only_earlier_ones(package):
    rank = {name: rank for rank, layer in enumerate(LAYERS[package]) for name in layer}
    for module in TREES:
        if (own := part_of(package, module)) in rank:
            for used in {part_of(package, name) for name in imported_by(module)} - {own, None}:
                assert rank.get(used, len(rank)) < rank[own], f"{module} imports {used}"


def test_no_two_classes_share_a_name():
    classes = (x for tree in TREES.values() for x in tree.body if isinstance(x, ast.ClassDef))
    counts = Counter(each.name for each in classes if not each.name.startswith("_"))
    assert [name for name, count in counts.items() if count > 1] == []


def test_every_public_name_exists():
    assert all(getattr(aptrial, name) for name in aptrial.__all__)


def test_no_cached_property_makes_threads_queue():
    imports = (node for tree in TREES.values() for node in ast.walk(tree))
    from_functools = (x for x in imports if getattr(x, "module", None) == "functools")
    assert "cached_property" not in {name.name for x in from_functools for name in x.names}
