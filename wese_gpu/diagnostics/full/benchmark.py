"""This module has the full benchmark's steps: checks, kernels, warm searches, cold searches."""

import json
import platform
import shutil
import tempfile
from collections.abc import Sequence
from datetime import UTC, datetime
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from wese_gpu.core import backends
from wese_gpu.core.backends.contract import AGREEMENT
from wese_gpu.core.backends.cuda import device
from wese_gpu.core.campaign import Campaign, subset
from wese_gpu.core.split import Split
from wese_gpu.diagnostics import checkup
from wese_gpu.diagnostics.full.agreement import compare_tables
from wese_gpu.diagnostics.full.runner import RESULTS, Runner
from wese_gpu.diagnostics.full.searches import YEAR, Estimator, Search, searches_for
from wese_gpu.diagnostics.processes import Measured, ProcessError
from wese_gpu.diagnostics.timing import Data, families_for, simulated
from wese_gpu.errors import WeseError
from wese_gpu.searching.protocol import Protocol
from wese_gpu.searching.store import run_folder
from wese_gpu.utils import environment, limits
from wese_gpu.utils.files import writing

_CHECK_SECONDS = {"cpu": 45, "cuda": 15}  # with compiling, which a new machine has to do
_START_UP_SECONDS = 5
_FIRST_COMPILE_SECONDS = {"cpu": 30.0, "cuda": 10.0}  # until a cold run has shown the real figure
_TIMING_SHARE = 1 / 320  # of the whole time, for each timing of the kernels
_TIMINGS = 12  # that the kernels' step makes, about
_KERNEL_SAMPLES = 2**22  # of the campaign, that the kernels are timed on
_FEWEST_KERNEL_RECORDS = 60
_WARM_SHARE = 0.6  # of the time that is left for the searches. The rest is for the cold runs
# The variables that name the caches of compiled kernels: Numba's, CuPy's and the CUDA driver's.
_CACHES = ("NUMBA_CACHE_DIR", "CUPY_CACHE_DIR", "CUDA_CACHE_PATH")
_COUNTS = ("fits", "configurations", "rejected_fits", "svd_fits", "unconverged_fits", "gram")


class _Timed(NamedTuple):
    """_Timed holds a finished warm search, its campaign's arguments, and its row of results."""

    search: Search
    files: Sequence[str]
    row: dict[str, Any]


def check_folder(out: Path, overwrite: bool) -> None:
    """Refuse a file, and a folder that holds an earlier benchmark."""
    if out.exists() and not out.is_dir():
        raise WeseError(f"--out: {out} is a file. Give a folder.")
    if (out / RESULTS).exists() and not overwrite:
        raise WeseError(
            f"{out} holds an earlier benchmark. Choose another --out, or pass --overwrite."
        )


def full_benchmark(
    data: Data, out: Path, backend: str, threads: int, minutes: float, started: float
) -> dict[str, Any]:
    """Run every step that there is time for, and return the content of ``benchmark.json``.

    Args:
        backend: the value of ``--backend``. The CPU is always timed.
        started: when the command did, by ``perf_counter``. It should end ``minutes`` later.
    """
    choice = backends.choose(backend)
    _check_searchable(data.campaign)
    with writing(out):
        out.mkdir(parents=True, exist_ok=True)
    results = {
        "ok": False,
        "finished": False,
        "started": f"{datetime.now(UTC):%Y-%m-%dT%H:%M:%SZ}",
        "seconds": 0.0,
        "minutes": minutes,
        "machine": _machine(backend, choice, threads),
        "versions": environment.versions(),
        "data": data.described(),
        "checks": [],
        "kernels": {},
        "searches": [],
        "thinned": [],
        "failures": [],
    }
    with tempfile.TemporaryDirectory(prefix="wese-benchmark-") as scratch:
        runner = Runner(results, out, Path(scratch), started)
        runner.write()
        _Steps(runner, data, ["cpu", "cuda"] if choice.is_gpu else ["cpu"], threads).run()
        results["finished"] = True
        runner.write()
    return results


def _check_searchable(campaign: Campaign) -> None:
    """Refuse a campaign that no search could take, before any step would fail on it."""
    families_for(campaign.iq.shape[1])
    try:
        Split.of(campaign, folds=Protocol("auto").folds)
    except WeseError as error:
        raise WeseError(
            f"The benchmark cannot search these {len(campaign)} records in folds: they are too "
            "few, or the first third's Hs never changes. Give a longer campaign, or more --records."
        ) from error


def _machine(requested: str, choice: backends.ChosenBackend, threads: int) -> dict[str, Any]:
    has_gpu = choice.is_gpu
    return {
        "processor": environment.processor(),
        "cores": environment.available_cores(),
        "threads": threads,
        "free_memory_bytes": limits.free_memory(),
        "system": f"{platform.system()} on {platform.machine()}",
        "gpu": choice.reason if has_gpu else None,
        "cuda": device.cuda_versions() if has_gpu else None,
        "why_no_gpu": None if has_gpu else checkup.why_no_gpu(requested, choice),
    }


class _Steps:
    """_Steps runs the benchmark's steps on the backends in ``names``, with the CPU first."""

    def __init__(self, runner: Runner, data: Data, names: list[str], threads: int) -> None:
        self._runner, self._results = runner, runner.results
        self._data, self._names, self._threads = data, names, threads
        records, length = data.campaign.iq.shape
        self._kernel_records = min(records, max(_KERNEL_SAMPLES // length, _FEWEST_KERNEL_RECORDS))
        self._tables: dict[str, Path] = {}  # of each search's warm run on the CPU

    def run(self) -> None:
        """Go through all the steps. The checks come first, and are never left out."""
        for check in (checkup.CPU_CHECK, *checkup.GPU_CHECKS):
            self._check(check)
        for name in self._names:
            self._time_kernels(name)
        start_up = {name: self._start_up(name) for name in self._names}
        self._time_cold(self._time_warm(Estimator(self._results["kernels"], start_up)))

    def _check(self, check: checkup.Check) -> None:
        runner, checks = self._runner, self._results["checks"]
        if check.backend not in self._names:
            checks.append(check.result("skipped", self._results["machine"]["why_no_gpu"]))
            return
        with runner.step(f"Checking {check.name}"):
            estimate = _CHECK_SECONDS[check.backend]
            try:
                found = runner.call("check", check._asdict(), estimate, is_required=True)
            except ProcessError as error:
                found = [check.result("failed", str(error), log=error.log)]
            for result in found:
                details = result.pop("log", "")
                checks.append(result)
                if result["status"] == "failed":
                    runner.fail(result["detail"], details, f"Checking {result['name']}")

    def _time_kernels(self, name: str) -> None:
        runner, seconds = self._runner, _TIMING_SHARE * 60 * self._results["minutes"]
        with runner.step(f"Timing the kernels on {name}"):
            file = self._saved(self._first(self._kernel_records), "kernels")
            arguments = {"file": file, "backend": name, "threads": self._threads}
            estimate = _START_UP_SECONDS + _TIMINGS * seconds
            found = runner.call("kernels", arguments | {"seconds": seconds}, estimate)
            self._results["kernels"][name] = found | {"records": self._kernel_records}
            if (gap := found.get("disagreement", 0)) > AGREEMENT:
                runner.fail(f"on this campaign its scores are {gap:.1e} from the NumPy baseline's")

    def _start_up(self, name: str) -> float:
        """Run a tiny search to fill the caches, and return the seconds that any search needs."""
        seconds = float(_START_UP_SECONDS)
        with self._runner.step(f"Warming up on {name}"):
            tiny = Search("tiny", "paper", 60, 128, {"windows": "8", "samples": "128"})
            files = [self._saved(simulated(tiny.records, tiny.length), tiny.name)]
            seconds = self._search(tiny, files, name, seconds)[0].seconds
        return seconds + self._data.reading_seconds

    def _time_warm(self, estimator: Estimator) -> list[_Timed]:
        runner, timed = self._runner, list[_Timed]()
        kept_for_cold = (1 - _WARM_SHARE) * max(runner.seconds_left(), 0)
        searches = searches_for(self._data.campaign, with_year=not self._data.words)
        for place in range(len(searches)):
            search = estimator.size_next(searches[place:], runner.seconds_left() - kept_for_cold)
            files: Sequence[str] = ()
            for name in self._names:
                with runner.step(f"Timing {search.name} on {name}"):
                    estimate = estimator.seconds(search, name)
                    runner.check_time_for(estimate)
                    files = files or self._files_of(search)
                    measured, folder = self._search(search, files, name, estimate)
                    estimator.learn(search, name, measured.seconds)
                    row = self._row(search, name, measured, folder)
                    self._results["searches"].append(row)
                    timed.append(_Timed(search, files, row))
                    if name == "cpu":
                        self._tables[search.name] = self._kept(folder, search)
                    else:
                        self._compare(row, folder)
        return timed

    def _time_cold(self, timed: list[_Timed]) -> None:
        """Run each search again with empty caches of compiled kernels, while time lasts."""
        runner, compiling = self._runner, dict(_FIRST_COMPILE_SECONDS)
        for search, files, row in timed:
            name = row["backend"]
            with runner.step(f"Timing {search.name} on {name}, cold"):
                empty = tempfile.mkdtemp(dir=runner.scratch)
                caches = {variable: f"{empty}/{variable}" for variable in _CACHES}
                estimate = row["seconds"] + compiling[name]
                measured, folder = self._search(search, files, name, estimate, caches)
                row["cold_seconds"] = measured.seconds
                compiling[name] = max(measured.seconds - row["seconds"], 0)
                self._compare(row, folder)

    def _search(
        self,
        search: Search,
        files: Sequence[str],
        name: str,
        estimate: float,
        caches: dict[str, str] | None = None,
    ) -> tuple[Measured, Path]:
        """Run the whole command as a user would, and return its measurements and its run folder."""
        folder = self._runner.scratch / "run"
        shutil.rmtree(folder, ignore_errors=True)
        place = ["--backend", name, "--threads", self._threads, "--out", folder]
        words = ["search", *search.flags(), *place, *files]
        return self._runner.run("wese_gpu", words, estimate, environment=caches), folder

    def _row(self, search: Search, name: str, measured: Measured, folder: Path) -> dict[str, Any]:
        summary = json.loads((folder / run_folder.SUMMARY).read_bytes())
        return {
            "name": search.name,
            "backend": name,
            "flags": search.flags(),
            "records": search.records,
            "thinned": list(search.thinned),
            "seconds": measured.seconds,
            "cold_seconds": None,
            "scoring_seconds": summary["seconds"],
            **{key: summary[key] for key in _COUNTS},
            "times_numpy": self._times_numpy(search, summary, measured.seconds),
            "peak_bytes": measured.peak_bytes,
            "device_peak_bytes": measured.device_peak_bytes,
            # The CPU's warm run is the reference. If that run failed, a GPU's run has no reference.
            "disagreement": 0.0 if name == "cpu" else None,
            "differing_rows": None,  # until a run has been compared with the reference
        }

    def _times_numpy(self, search: Search, summary: dict[str, Any], seconds: float) -> float | None:
        """Return the whole command's speed over the baseline's, for the paper's grid alone."""
        cpu = self._results["kernels"].get("cpu")
        if not cpu or search.name != "paper" or search.records != self._kernel_records:
            return None
        solved = summary["fits"] - summary["rejected_fits"]
        return float(solved / seconds / cpu["numpy_fits_per_second"])

    def _kept(self, folder: Path, search: Search) -> Path:
        return (folder / run_folder.RESULTS).rename(self._runner.scratch / f"{search.name}.parquet")

    def _compare(self, row: dict[str, Any], folder: Path) -> None:
        """Compare a run's table with the CPU's warm one, and record the worst result in ``row``."""
        if (reference := self._tables.get(row["name"])) is None:
            return
        gap, differing, example = compare_tables(folder / run_folder.RESULTS, reference)
        row["disagreement"] = max(row["disagreement"] or 0.0, gap)
        row["differing_rows"] = max(row["differing_rows"] or 0, differing)
        if differing:
            self._runner.fail(
                f"{differing:,} of {row['configurations']:,} rows differ from the CPU's, on the "
                f"Gram path {row['gram']}; the scores are up to {gap:.1e} apart",
                example,
            )

    def _files_of(self, search: Search) -> Sequence[str]:
        """Return the words that name a search's campaign: the user's own, unless it was cut."""
        if search.thinned:
            self._runner.note_thinned(f"{search.name} has {'; and '.join(search.thinned)}.")
        if search.name == YEAR:
            self._runner.say(f"Simulating {search.records:,} hours.")
            return [self._saved(simulated(search.records, search.length), search.name)]
        if self._data.words and search.records == len(self._data.campaign):
            return self._data.words
        return [self._saved(self._first(search.records), search.name)]

    def _first(self, records: int) -> Campaign:
        campaign = self._data.campaign
        return subset(campaign, np.arange(len(campaign)) < records)

    def _saved(self, campaign: Campaign, name: str) -> str:
        campaign.save(file := self._runner.scratch / f"{name}.npz")
        return str(file)
