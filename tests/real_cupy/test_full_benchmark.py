"""The full benchmark and the GPU's tests, as on a node that has CuPy and little else."""

import json

import numpy as np
import pytest

from tests.emulator.mutations import broken
from wese_gpu import simulate
from wese_gpu.core.backends.contract import AGREEMENT

FULL = ("-m", "wese_gpu", "benchmark", "--full", "--out")


def results_in(folder):
    return json.loads((folder / "benchmark.json").read_text())


@pytest.mark.slow
def test_a_sound_card_passes(harness, tmp_path):
    simulate(hs=2 + np.sin(np.arange(40) / 2), samples=32).save(campaign := tmp_path / "site.npz")
    done = harness.on_a_bare_node(*FULL, tmp_path, campaign, "--minutes", 20, architecture=90)
    assert done.returncode == 0, done.stdout + done.stderr
    results = results_in(tmp_path)
    assert results["ok"]
    assert not results["thinned"]
    assert [check["status"] for check in results["checks"]] == ["ok"] * 10
    rows = {(row["name"], row["backend"]): row for row in results["searches"]}
    assert list(rows) == [
        (name, on) for name in ("paper", "auto", "sweep") for on in ("cpu", "cuda")
    ]
    for (name, backend), row in rows.items():
        assert row["fits"] == rows[name, "cpu"]["fits"] > row["rejected_fits"] + row["svd_fits"]
        assert row["cold_seconds"] > 0
        assert row["differing_rows"] == 0
        assert row["disagreement"] <= AGREEMENT
        assert row["gram"] == {"cpu": "mixed", "cuda": "tensor"}[backend]
        assert bool(row["device_peak_bytes"]) == (backend == "cuda")
    timed = results["kernels"]["cuda"]["paper"]["kernel_ms"]
    assert {"moments", "compensate", "gram_tensor", "cholesky", "solve", "score"} <= set(timed)
    assert "| gram_tensor |" in (tmp_path / "benchmark.md").read_text()
    assert (tmp_path / "benchmark.png").read_bytes().startswith(b"\x89PNG")


def test_a_wrong_kernel_fails_the_benchmark_and_is_named(harness, tmp_path):
    """The card is an RTX 4090, whose searches would never take the tensor cores' path."""
    wrong = broken("{%2}, {%3}", "{%3}, {%2}")
    small = ("--records", 40, "--samples", 32, "--minutes", 0)
    done = harness.on_a_bare_node(*FULL, tmp_path, *small, edit=wrong, architecture=89)
    assert done.returncode == 1, done.stdout + done.stderr
    results = results_in(tmp_path)
    assert results["finished"]
    assert not results["ok"]
    for check in results["checks"]:
        assert check["status"] == ("failed" if check["gram"] == "tensor" else "ok"), check
    assert len(results["checks"]) == 10
    for text in (done.stderr, (tmp_path / "benchmark.md").read_text()):
        assert "Gram path tensor" in text
        assert "kernels/gram_tensor.cu" in text
