"""What a node meets that has a GPU, no network, and few packages."""

import subprocess
import sys
from pathlib import Path

import pytest

from tests import bare_node, gpu_node


def gpu_tests(environment):
    done = bare_node.python("-m", "pytest", "--co", "-q", "-m", "gpu", environment=environment)
    assert done.returncode == 0, done.stdout
    return {line for line in done.stdout.splitlines() if "::" in line}


@pytest.mark.slow
def test_the_gpus_tests_are_all_collected_without_the_optional_packages(tmp_path):
    selected = gpu_tests(bare_node.environment(tmp_path, hidden=bare_node.MAY_LACK))
    assert selected == {name for name in gpu_tests({}) if "scikit_learn" not in name}
    assert "tests/core/backends/test_cuda.py::test_doctor_and_benchmark_on_a_gpu" in selected
    assert "tests/core/backends/test_contract.py::test_random_shapes[gpu-0]" in selected
    assert not [name for name in selected if "emulated-" in name or "[cpu" in name]


def test_a_missing_optuna_is_named_before_anything_is_written(wese, native, tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "optuna", None)
    out = tmp_path / "run"
    said = wese.refuses("search", native, "--strategy", "optuna", "--budget", 9, "--out", out)
    assert "--strategy optuna needs optuna" in said
    assert "pip install optuna" in said
    assert not out.exists()


def test_only_what_cannot_be_imported_is_asked_for(monkeypatch):
    absent = {"optuna", "geographiclib", "cupy", "charset_normalizer"}
    monkeypatch.setattr(gpu_node.importlib.util, "find_spec", lambda name: name not in absent)
    asked = [each.partition(">")[0] for each in gpu_node.missing_requirements(12)]
    assert asked == ["charset-normalizer", "cupy-cuda12x[ctk]"]


def test_a_failed_install_leaves_a_python_with_the_nodes_packages(tmp_path, monkeypatch, capfd):
    monkeypatch.setattr(gpu_node, "EXTRA_PACKAGES", tmp_path / "extra")
    python = gpu_node.python_with(["--no-index", str(tmp_path / "absent.whl")])
    assert Path(python).is_relative_to(tmp_path)
    assert "could not be installed" in capfd.readouterr().out
    subprocess.run([python, "-c", "import numpy, pytest"], check=True)


@pytest.mark.parametrize("failing", [None, "benchmark", "pytest", "racecheck"])
def test_every_step_runs_and_any_failure_fails_the_whole(monkeypatch, failing):
    ran = []
    monkeypatch.setattr(gpu_node, "missing_requirements", lambda cuda: [])
    monkeypatch.setattr(gpu_node, "sanitizer", lambda: "compute-sanitizer")
    monkeypatch.setattr(
        gpu_node, "succeeds", lambda words: ran.append(words) or failing not in words
    )
    assert gpu_node.main(13) == bool(failing)
    for words, word in zip(ran, ("--full", "--require-gpu", "memcheck", "racecheck"), strict=True):
        assert word in words
