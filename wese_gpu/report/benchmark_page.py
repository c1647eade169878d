"""This module writes ``benchmark.md``, the full benchmark's results, and their picture."""

import importlib.util
import re
import textwrap
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from wese_gpu.report.tables import TextTable
from wese_gpu.utils.files import printable, write_durably, writing
from wese_gpu.utils.text import counted, size

PAGE, PICTURE = "benchmark.md", "benchmark.png"

Results = dict[str, Any]  # the content of ``benchmark.json``

_WORKLOADS = ("paper", "auto")  # the kinds of fit that the kernels are timed on
_MARKUP = re.compile(r"[\\`*\[\]<>|&~$]|(?<!\w)_|_(?!\w)")


def write(folder: Path, results: Results) -> None:
    """Replace the page and the picture. Without matplotlib the page says why there is none."""
    picture = ""
    has_timings = bool(results["searches"] or results["kernels"])
    if has_timings and importlib.util.find_spec("matplotlib"):
        from wese_gpu.report.benchmark_figure import png_of

        write_durably(folder / PICTURE, png_of(results))
        picture = f"![The time of whole searches, and the speed of the kernels]({PICTURE})"
    else:
        with writing(folder / PICTURE):
            (folder / PICTURE).unlink(missing_ok=True)  # an earlier run's
        if has_timings:
            picture = "There is no picture, since matplotlib is not installed."
    parts = [
        "# wese-gpu benchmark",
        _text(verdict(results)),
        *_setting(results),
        picture,
        *_searches(results),
        *_kernels(results),
        *_checks(results),
        *_thinned(results),
        *_failures(results),
    ]
    write_durably(folder / PAGE, printable("\n\n".join(filter(None, parts)) + "\n").encode())


def verdict(results: Results) -> str:
    """Say whether everything passed, and whether a GPU took part."""
    failed = [failure["step"] for failure in results["failures"]]
    sentences = []
    if failed:
        sentences.append(f"FAILED: {'; '.join(failed)}.")
    if not results["finished"]:
        sentences.append("This run has not finished: these are the steps that had ended.")
    if results["ok"]:
        sentences.append(f"Every check and step passed, in {results['seconds'] / 60:.1f} minutes.")
    if results["thinned"]:
        sentences.append("Some steps were thinned or left out.")
    if why := results["machine"]["why_no_gpu"]:
        sentences.append(f"No GPU was checked or timed: {why}.")
    return " ".join(sentences)


def times_table(results: Results) -> TextTable:
    """Return each search's times and memory on each backend."""
    on_cpu = {row["name"]: row["seconds"] for row in results["searches"] if row["backend"] == "cpu"}
    columns = {
        "Fits": lambda row: f"{row['fits']:,}",
        "Warm (s)": lambda row: f"{row['seconds']:.1f}",
        "Of which scoring (s)": lambda row: f"{row['scoring_seconds']:.1f}",
        "Cold (s)": lambda row: _figure(row["cold_seconds"], ".1f"),
        "Times NumPy": lambda row: _figure(row["times_numpy"], ",.1f"),
        "Host memory": lambda row: size(row["peak_bytes"]),
    }
    if results["machine"]["gpu"]:
        columns["GPU memory"] = lambda row: _size(row["device_peak_bytes"])
        columns["Times the CPU"] = lambda row: _ratio(on_cpu.get(row["name"]), row["seconds"])
    return _by_search("Whole searches", results, columns)


def _by_search(title: str, results: Results, columns: dict[str, Any]) -> TextTable:
    rows = [
        [
            row["name"] + (", thinned" if row["thinned"] else ""),
            row["backend"],
            *(cell(row) for cell in columns.values()),
        ]
        for row in results["searches"]
    ]
    return TextTable(title, ["Search", "Backend", *columns], rows, labels=2)


def _setting(results: Results) -> Iterator[str]:
    machine, data, cuda = results["machine"], results["data"], results["machine"]["cuda"]
    facts = {
        "CPU": f"{machine['processor']}; {counted(machine['cores'], 'core')}, "
        f"{counted(machine['threads'], 'thread')} used; {size(machine['free_memory_bytes'])} free",
        "GPU": f"{machine['gpu']}; CUDA {cuda['driver']}, NVRTC {cuda['nvrtc']}"
        if cuda
        else "none",
        "System": machine["system"],
        "Data": f"{data['source']}: {data['records']:,} records of {data['samples']:,} samples",
        "Versions": ", ".join(f"{name} {each}" for name, each in results["versions"].items()),
        "Started": results["started"],
    }
    yield "\n".join(f"- **{name}:** {_text(fact)}" for name, fact in facts.items())


def _searches(results: Results) -> Iterator[str]:
    if not results["searches"]:
        return
    yield from _section(times_table(results))
    yield (
        "Each time is of one whole `wese search`, from the start of its process to its exit, with "
        "the reading and the report. A cold run compiles its kernels first. *Times NumPy* is the "
        "command's rate of fits that are not rejected, over the rate of the NumPy baseline below. "
        "Memory is the warm run's peak; a GPU's leaves out the CUDA context."
    )
    commands = {row["name"]: row for row in results["searches"]}
    yield "\n".join(
        f"- **{name}**, on {row['records']:,} records: `{' '.join(row['flags'])}`"
        for name, row in commands.items()
    )
    columns = {
        "Gram path": lambda row: row["gram"] or "",
        "Rows": lambda row: f"{row['configurations']:,}",
        "Rows that differ": lambda row: _figure(row["differing_rows"], ","),
        "Largest deviation": lambda row: (
            "" if row["differing_rows"] is None else f"{row['disagreement']:.1e}"
        ),
        "Rejected fits": lambda row: f"{row['rejected_fits']:,}",
        "Fits by SVD": lambda row: f"{row['svd_fits']:,}",
        "Unconverged fits": lambda row: f"{row['unconverged_fits']:,}",
    }
    yield from _section(_by_search("Agreement and fallbacks", results, columns))
    yield (
        "Every row's settings, status, RMSE and r are compared with the table of the CPU's warm "
        "run, so the CPU's own line is of its cold run. A score may deviate by 1e-6. A fit goes "
        "to SVD if the kernels will not vouch for it. An unconverged fit was solved directly "
        "after conjugate gradients had failed."
    )


def _kernels(results: Results) -> Iterator[str]:
    kernels = results["kernels"]
    if not kernels:
        return
    yield from _section(_speed_table(results))
    records = next(iter(kernels.values()))["records"]
    yield (
        f"The fits are spread evenly over M for each of the paper's windows, on {records:,} "
        "records. Their descriptors are made beforehand. The NumPy baseline takes `np.sort` and "
        "`np.linalg.lstsq` for each fit, on all the threads."
    )
    if cpu := kernels.get("cpu"):
        yield (
            f"On {cpu['compared_fits']:,} of those fits, the CPU's scores were within "
            f"{cpu['disagreement']:.1e} of the baseline's."
        )
    stages = {
        f"{name}, {workload}": each[workload]["stage_ms"]
        for workload in _WORKLOADS
        for name, each in kernels.items()
    }
    yield from _section(_by_name("Milliseconds per fit, by stage", "Stage", stages, ".3g"))
    yield (
        "The CPU's figures are of one thread, and each of its stages is one kernel. A fit of "
        "`auto` has four folds and a ridge. Making the descriptors counts here."
    )
    if gpu := kernels.get("cuda"):
        columns = {}
        for workload in _WORKLOADS:
            columns[f"{workload}: ms per fit"] = gpu[workload]["kernel_ms"]
            columns[f"{workload}: launches"] = gpu[workload]["launches"]
        yield from _section(_by_name("The GPU's kernels", "Kernel", columns, ".4g"))
        yield (
            f"These are of {gpu['paper']['fits']:,} of the paper's fits and "
            f"{gpu['auto']['fits']:,} of `auto`. The host waits for each launch, so the times "
            "include its latency."
        )


def _speed_table(results: Results) -> TextTable:
    cpu, gpu = (results["kernels"].get(name, {}) for name in ("cpu", "cuda"))
    baseline = cpu.get("numpy_fits_per_second")
    by_threads = {row["threads"]: row["fits_per_second"] for row in cpu.get("threads", [])}
    rates = {f"NumPy baseline, {counted(max(by_threads), 'thread')}": baseline} if cpu else {}
    rates |= {f"CPU kernels, {counted(n, 'thread')}": rate for n, rate in by_threads.items()}
    if gpu:
        rates[f"GPU kernels, Gram path {gpu['gram']}"] = gpu["fits_per_second"]
    rows = [
        [name, f"{rate:,.0f}", _ratio(rate, baseline), _ratio(rate, by_threads.get(1), ",.2f")]
        for name, rate in rates.items()
    ]
    headings = ["Method", "Fits per second", "Times NumPy", "Times one thread of the kernels"]
    return TextTable("The kernels alone", headings, rows)


def _by_name(title: str, heading: str, columns: dict[str, dict[str, Any]], form: str) -> TextTable:
    """Make a table with a row for each name that any of the columns has a figure for."""
    names = dict.fromkeys(name for column in columns.values() for name in column)
    rows = [[name, *(_figure(each.get(name), form) for each in columns.values())] for name in names]
    return TextTable(title, [heading, *columns], rows)


def checks_table(checks: list[dict[str, Any]]) -> TextTable:
    """Return each check's name, status and detail."""
    rows = [[check["name"], check["status"], check["detail"]] for check in checks]
    return TextTable("Checks", ["Check", "Status", "Detail"], rows, labels=3)


def _checks(results: Results) -> Iterator[str]:
    if results["checks"]:
        yield from _section(checks_table(results["checks"]))


def _thinned(results: Results) -> Iterator[str]:
    if results["thinned"]:
        yield "## Thinned or left out"
        yield f"The run had {results['minutes']:g} minutes. `--minutes` gives it more."
        yield "\n".join(f"- {_text(sentence)}" for sentence in results["thinned"])


def _failures(results: Results) -> Iterator[str]:
    if results["failures"]:
        yield "## Failures"
    for failure in results["failures"]:
        yield f"**{_text(failure['step'])}:** {_text(failure['cause'].rstrip('.'))}."
        command = f"$ {failure['command']}" if failure["command"] else ""
        # An indented block shows any text as it is, where a fenced one could be closed by it.
        yield textwrap.indent("\n".join(filter(None, [command, failure["log"]])), "    ")


def _section(table: TextTable) -> Iterator[str]:
    yield f"## {table.title}"
    alignments = ["---" if i < table.labels else "---:" for i in range(len(table.headings))]
    lines = [table.headings, alignments, *([_text(cell) for cell in row] for row in table.rows)]
    yield "\n".join(f"| {' | '.join(line)} |" for line in lines)


def _text(text: str) -> str:
    """Put text on one line, and escape what Markdown would take for markup or HTML."""
    return _MARKUP.sub(r"\\\g<0>", " ".join(text.split()))


def _figure(value: float | None, form: str) -> str:
    return "" if value is None else format(value, form)


def _size(count: int | None) -> str:
    return "" if count is None else size(count)


def _ratio(one: float | None, other: float | None, form: str = ",.1f") -> str:
    return format(one / other, form) if one and other else ""
