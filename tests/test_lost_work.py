"""What lies beside a search must not cost it: a failed print, a damaged cache, a helper process."""

import os
import signal
import subprocess
import sys
from pathlib import Path

import numba
import pytest

from tests.hourly.tables import table_in
from tests.processes import wait_for
from wese_gpu import WESE, Campaign
from wese_gpu.core.backends.cpu import jit

SMALL = ("--windows", "8", "--samples", "64", "--smoothing", "2", "--backend", "cpu")
needs_a_full_disk = pytest.mark.skipif(not Path("/dev/full").exists(), reason="no /dev/full")


def in_shell(redirection, *words):
    """The command's own exit code, and what it says on standard error."""
    line = f'set -o pipefail; "$@" {redirection}'
    command = ["bash", "-c", line, "-", sys.executable, "-m", "wese_gpu", *map(str, words)]
    done = subprocess.run(command, capture_output=True, text=True, timeout=300, check=False)
    return done.returncode, done.stderr


@needs_a_full_disk
@pytest.mark.parametrize("redirection", ["2>/dev/full", "2>&-"])
@pytest.mark.quick_cases
def test_a_warning_that_cannot_be_printed_costs_no_row(campaign, native, tmp_path, redirection):
    WESE(window=8, smoothing=3).fit(campaign).save(tmp_path / "model.json")
    campaign = Campaign(campaign.iq.copy(), campaign.hs, campaign.time)
    campaign.iq[7, 3] = float("nan")
    campaign.save(native)
    predict = ("predict", tmp_path / "model.json", native, "--out", tmp_path / "hs.csv", "--append")
    assert in_shell(redirection, *predict)[0] == 0
    assert len(table_in(tmp_path / "hs.csv")) == len(campaign) - 1


@pytest.mark.parametrize(
    ("redirection", "code"),
    [("| true", 0), ("2>&1 | true", 0), pytest.param(">/dev/full", 2, marks=needs_a_full_disk)],
)
@pytest.mark.quick_cases
def test_a_result_that_cannot_be_printed_costs_no_report(native, tmp_path, redirection, code):
    exited, said = in_shell(redirection, "search", native, *SMALL, "--out", tmp_path / "run")
    assert (tmp_path / "run/report.html").exists()
    assert exited == code
    assert "Traceback" not in said
    assert ("No space left" in said) == bool(code)


def double(x):
    return 2 * x


@pytest.mark.parametrize("kept", [0, 0.5], ids=["empty", "cut"])
@pytest.mark.parametrize("suffix", ["nbi", "nbc"])
@pytest.mark.quick_cases
def test_a_damaged_cache_is_compiled_again_and_mended(tmp_path, monkeypatch, suffix, kept):
    monkeypatch.setattr(jit, "_CACHE", tmp_path)
    assert jit.entry(double)(2) == 4
    (file,) = tmp_path.rglob(f"*.{suffix}")
    os.truncate(file, int(kept * file.stat().st_size))
    assert jit.entry(double)(2) == 4
    later = jit.entry(double)
    assert later(2) == 4
    assert later.stats.cache_hits[(numba.int64,)] == 1


def test_a_cache_that_cannot_be_written_costs_only_time(tmp_path, monkeypatch):
    def full(*_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(jit, "_CACHE", tmp_path)
    kernel = jit.entry(double)
    monkeypatch.setattr(os, "replace", full)
    assert kernel(2) == 4


@pytest.mark.parametrize("ending", [signal.SIGTERM, signal.SIGKILL])
@pytest.mark.quick_cases
def test_the_drawing_process_does_not_outlive_its_search(ending):
    psutil = pytest.importorskip("psutil")
    program = """if True:
        import time
        from wese_gpu.report import drawing_process

        with drawing_process.helper_ready:
            print(flush=True)
            time.sleep(600)
    """
    with subprocess.Popen([sys.executable, "-c", program], stdout=subprocess.PIPE) as search:
        search.stdout.readline()
        (helper,) = psutil.Process(search.pid).children(recursive=True)
        search.send_signal(ending)

    def has_ended():
        try:
            return helper.status() == psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return True

    wait_for(has_ended)
