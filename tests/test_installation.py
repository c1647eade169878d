"""What a user meets on a new machine."""

import json
import os
import re
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest

import wese_gpu
from wese_gpu.core.backends.cpu.backend import CpuBackend

ROOT = Path(__file__).parents[1]


def python(*arguments, **environment):
    run = subprocess.run(
        [sys.executable, *map(str, arguments)],
        capture_output=True,
        text=True,
        env=os.environ | environment,
    )
    assert run.returncode == 0, run.stdout + run.stderr
    return run.stdout


def imported(*command):
    script = "import sys, wese_gpu.cli as c; c.main(standalone_mode=False); print(*sys.modules)"
    return set(python("-c", script, *command).split())


def test_heavy_packages_wait_until_needed(campaign, native, tmp_path):
    assert not imported("--help") & {"numpy", "pandas", "numba", "cupy"}
    wese_gpu.WESE().fit(campaign.iq, campaign.hs).save(tmp_path / "model.json")
    used = imported("predict", tmp_path, native, "--out", tmp_path / "hs.csv")
    assert not used & {"numba", "cupy", "optuna", "matplotlib", "distributed", "scipy", "h5py"}
    everything = python("-c", "import sys; from wese_gpu import *; print(*sys.modules)").split()
    assert not {"cupy", "numba", "optuna", "matplotlib"} & set(everything)


@pytest.mark.slow
def test_a_cpu_without_wide_vectors():
    checks = json.loads(
        python("-m", "wese_gpu", "doctor", "--backend", "cpu", "--json", NUMBA_CPU_NAME="generic")
    )
    assert checks["backends"]["cpu"]["status"] == "ok"


def test_doctor_fails_a_wrong_backend(wese, monkeypatch):
    score = CpuBackend.score
    monkeypatch.setattr(
        CpuBackend, "score", lambda *args: [s._replace(rmse=s.rmse + 2e-6) for s in score(*args)]
    )
    assert "failed" in wese("doctor", "--backend", "cpu", code=1).stdout


def test_benchmark_prints_its_tables(wese):
    printed = wese(
        "benchmark", "--backend", "cpu", "--fits", 8, "--records", 30, "--samples", 64
    ).stdout
    assert "Fits/s" in printed
    assert "cholesky" in printed


def test_demo(wese, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    printed = wese("demo")
    assert "simulated" in printed.stderr
    assert "selection score" in printed.stdout
    assert "held-out" in printed.stdout
    assert (tmp_path / "wese-demo/report.html").exists()
    assert "Warning" not in printed.stderr
    verdict = printed.stdout.splitlines()[-2]
    assert verdict.startswith("Verdict: ")
    assert "Another method does better: Doppler" in verdict


@pytest.mark.slow
def test_the_demos_advice_saves_the_better_method(wese, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    advice = wese("demo").stdout.splitlines()[-1]
    after = wese(*advice.partition(": wese ")[2].split()).stdout
    assert "the saved model, Doppler bands" in after
    assert "No other method does better" in after


def test_environment_agrees_with_pyproject():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    extras = project["optional-dependencies"]
    (included,) = re.findall(r"\[(.*)\]", extras["all"][0])
    assert set(included.split(",")) == set(extras) - {
        "all",
        "cuda12",
        "cuda13",
        "test",
        "docs",
        "dev",
    }
    wanted = [
        *project["dependencies"],
        *(item for name in included.split(",") for item in extras[name]),
    ]
    listed = re.findall(r"^  - (\S+>=\S+)$", (ROOT / "environment.yml").read_text(), re.MULTILINE)
    assert sorted(listed) == sorted(
        map(str.lower, [*wanted, "python" + project["requires-python"]])
    )


def test_unknown_names_are_not_attributes():
    with pytest.raises(AttributeError):
        wese_gpu.nothing  # noqa: B018
