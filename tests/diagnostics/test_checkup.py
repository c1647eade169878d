"""``wese doctor`` tries every Gram path that a card can run, and a small memory budget."""

import pytest

from tests.emulator.mutations import broken
from wese_gpu.core.backends.cuda.chunks import download
from wese_gpu.diagnostics import checkup

SMALL_MEMORY = checkup.GPU_CHECKS[-1]


@pytest.fixture(autouse=True)
def one_small_batch(monkeypatch):
    """The emulator is slow. ``tests/real_cupy`` runs the whole of each check."""
    problem, batches, reference = checkup._trials()["direct"][0]
    trial = checkup._Trial(problem, batches[-2:], reference[-2:])
    monkeypatch.setattr(checkup, "_trials", lambda: {"direct": [trial]})


@pytest.mark.parametrize(
    ("edit", "failed"),
    [
        (None, []),
        (("SLOPE_UNIT = 0.01914", "SLOPE_UNIT = 0.01915"), ["mixed"]),
        (("sqrt(errors / selection);", "sqrt(errors / selection) + 3e-6;"), ["float64", "mixed"]),
    ],
    ids=["sound", "a path that the card does not choose", "a kernel of every path"],
)
@pytest.mark.quick_cases
def test_doctor_forces_each_path_of_a_v100(emulate, wese, edit, failed):
    emulate(architecture=70, cuda=12, edit=edit and broken(*edit))
    result = checkup.examine("cuda")
    statuses = {check["gram"]: check["status"] for check in result["checks"] if check["gram"]}
    expected = {"float64": "ok", "mixed": "ok", "tensor": "skipped"}
    assert statuses == expected | dict.fromkeys(failed, "failed")
    assert result["ok"] == (result["backends"]["cuda"]["status"] == "ok") == (not failed)
    assert all(f"Gram path {name}" in result["backends"]["cuda"]["detail"] for name in failed)


def test_a_score_that_depends_on_its_chunk_is_noticed(emulate, monkeypatch):
    emulate()
    assert checkup.run_check(SMALL_MEMORY)[0]["status"] == "ok"

    def by_chunk(chunks, *rest):
        found = download(chunks, *rest)
        return [scores._replace(rmse=scores.rmse + 1e-9 * len(chunks)) for scores in found]

    monkeypatch.setattr("wese_gpu.core.backends.cuda.backend.download", by_chunk)
    assert checkup.run_check(SMALL_MEMORY)[0]["status"] == "failed"


def test_a_budget_that_cuts_nothing_proves_nothing(emulate):
    emulate()
    assert checkup.run_check(checkup.Check("cuda", budget=2**31))[0]["status"] == "failed"
