"""Imports point one way, between modules and between folders. Late imports count too."""

import ast
import os
import subprocess
import sys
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
@pytest.mark.quick_cases
def test_no_import_circle(depth):
    def part_of(module):
        return ".".join(module.split(".")[:depth])

    needs = defaultdict(set)
    for module in FILES:
        ours = (part_of(name) for name in imported_by(module) if name in FILES)
        needs[part_of(module)] |= set(ours) - {part_of(module)}
    assert len(list(TopologicalSorter(needs).static_order())) > 10  # a circle raises CycleError


UTILITIES = {"utils", "errors", "terms", "version"}
MAY_IMPORT = {
    "core": set(),
    "report": {"core"},
    "echo": {"core"},
    "readers": {"core", "echo"},
    "models": {"core", "echo"},
    "hourly": {"core", "echo", "readers", "models", "report"},
}


def folders_of(modules):
    return {name.split(".")[1] for name in modules if name.startswith("wese_gpu.")}


@pytest.mark.parametrize("folder", MAY_IMPORT)
@pytest.mark.quick_cases
def test_a_folder_imports_only_those_beneath_it(folder):
    modules = [module for module in FILES if folders_of([module]) == {folder}]
    imported = {name for module in modules for name in imported_by(module)}
    assert modules
    assert "wese_gpu" not in imported  # which would reach everything
    assert folders_of(imported) <= MAY_IMPORT[folder] | UTILITIES | {folder}


def test_scoring_loads_the_core_alone_and_writes_no_file(tmp_path):
    script = """if True:
        import sys, numpy as np, wese_gpu
        hs = 1 + np.arange(30) % 7
        iq = hs[:, None] * np.exp(1j * np.arange(64))
        with wese_gpu.Scorer(iq, hs) as scorer:
            assert scorer.score(wese_gpu.Grid(windows=8)).rmse.notna().any()
            assert len(scorer.score([{}])) == 1
        print(*sys.modules)
    """
    places = {"PYTHONPATH": str(ROOT.parent), "TMPDIR": str(tmp_path)}
    command = [sys.executable, "-c", script]
    loaded = subprocess.check_output(command, cwd=tmp_path, env=os.environ | places, text=True)
    assert folders_of(loaded.split()) - UTILITIES == {"core"}
    assert not list(tmp_path.iterdir())
