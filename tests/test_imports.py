"""Imports point one way, between modules and between folders. Late imports count too."""

import ast
from collections import defaultdict
from graphlib import TopologicalSorter
from pathlib import Path

import pytest

import wese_gpu

ROOT = Path(wese_gpu.__file__).parent
FILES = {
    ".".join(path.relative_to(ROOT.parent).with_suffix("").parts).removesuffix(".__init__"): path
    for path in ROOT.rglob("*.py")
}


def imported_by(module):
    for node in ast.walk(ast.parse(FILES[module].read_text())):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            for alias in node.names:
                submodule = f"{node.module}.{alias.name}"
                yield submodule if submodule in FILES else node.module


@pytest.mark.parametrize("depth", [2, 9], ids=["folders", "modules"])
def test_no_import_circle(depth):
    def part_of(module):
        return ".".join(module.split(".")[:depth])

    needs = defaultdict(set)
    for module in FILES:
        ours = (part_of(name) for name in imported_by(module) if name in FILES)
        needs[part_of(module)] |= set(ours) - {part_of(module)}
    assert len(list(TopologicalSorter(needs).static_order())) > 10  # a circle raises CycleError
