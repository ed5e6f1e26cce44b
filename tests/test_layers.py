"""Imports run one way."""

import ast
from pathlib import Path

import pytest

import aptrial

LAYERS = [
    {"version", "errors", "limits", "arrays", "record"},
    {"words", "numerics", "trial"},
    {"design"},
    {"study"},
    {"result"},
    {"endpoints"},
    {"rules"},
    {"drafting", "engine"},
    {"reading", "preparation"},
    {"audit", "testing", "estimation", "monitoring"},
    {"challenges", "inputs", "stored"},
    {"conclusion"},
    {"planning", "report"},
    {"output"},
    {"api"},
    {"cli"},
]
RANK = {name: rank for rank, layer in enumerate(LAYERS) for name in layer}
PACKAGE = Path(aptrial.__file__).parent


def sources_of(name):
    return [*PACKAGE.glob(f"{name}.py"), *PACKAGE.glob(f"{name}/**/*.py")]


def layers_used(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import | ast.ImportFrom):
            assert not getattr(node, "level", 0), f"{path} has a relative import"
            for alias in node.names:
                module = getattr(node, "module", None)
                top, *rest = (f"{module}.{alias.name}" if module else alias.name).split(".")
                if top == "aptrial":
                    yield from rest[:1]


def test_every_package_has_a_layer():
    names = {path.relative_to(PACKAGE).parts[0] for path in PACKAGE.rglob("*.py")}
    assert {name.removesuffix(".py") for name in names} == {"__init__", "__main__", *RANK}


@pytest.mark.parametrize("name", sorted(RANK))
def test_a_layer_imports_only_earlier_ones(name):
    for path in sources_of(name):
        for used in layers_used(path):
            assert used == name or RANK[used] < RANK[name], f"{path} imports {used}"


def test_every_public_name_exists():
    assert all(getattr(aptrial, name) for name in aptrial.__all__)
