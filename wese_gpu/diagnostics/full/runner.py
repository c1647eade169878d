"""This module runs the full benchmark's steps to a deadline, and writes the results after each."""

import json
import logging
import os
import shlex
import sys
import traceback
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from time import perf_counter
from typing import Any

from wese_gpu.diagnostics.processes import Measured, ProcessError, run_measured
from wese_gpu.report import benchmark_page
from wese_gpu.utils.files import in_home, writable_folder, write_json

log = logging.getLogger("wese_gpu")

RESULTS = "benchmark.json"
_VERSION = 1
_STEPS_MODULE = "wese_gpu.diagnostics.full.steps"
_LOG_LINES = 40  # of a failed process, that are kept
_OVERRUN, _SPARE_SECONDS = 4, 60  # a step has hung after so many times its estimate, and then these
_GRACE_SECONDS = 30  # past the deadline, for a step that is under way


class OutOfTimeError(Exception):
    """A step would not end before the deadline. This is not a fault of the backend."""


class Runner:
    """A Runner gives each step its own process, so that a crash or a hang loses only that step.

    Args:
        results: the content of ``benchmark.json``, which the steps fill in.
        scratch: a folder that lasts as long as the benchmark.
        started: when the command did, by ``perf_counter``.
    """

    def __init__(self, results: dict[str, Any], out: Path, scratch: Path, started: float) -> None:
        self.results, self.scratch = results, scratch
        self._out, self._started = out, started
        self._step, self._command = "", ""
        self._environment = {"PYTHONPATH": os.pathsep.join(map(str, sys.path))}
        if not writable_folder(in_home(".cache")):  # or every run might have to compile
            caches = {name: str(scratch / name) for name in ("XDG_CACHE_HOME", "CUPY_CACHE_DIR")}
            self._environment |= {name: os.environ.get(name, each) for name, each in caches.items()}

    def seconds_left(self) -> float:
        """Return the time until the deadline, which is negative once that has passed."""
        return float(60 * self.results["minutes"] - self._elapsed())

    def check_time_for(self, seconds: float) -> None:
        """Raise ``OutOfTimeError`` unless at least ``seconds`` are left."""
        if seconds > self.seconds_left():
            raise OutOfTimeError("left out, for want of time")

    @contextmanager
    def step(self, name: str) -> Iterator[None]:
        """Run the block as a step: record what it raises, go on, and write the results so far."""
        self._step, self._command = name, ""
        try:
            yield
        except OutOfTimeError as error:
            self.note_thinned(f"{name}: {error}.")
        except ProcessError as error:
            self.fail(str(error), error.log)
        except Exception as error:
            self.fail(f"{type(error).__name__}: {error}", traceback.format_exc())
        self.write()

    def run(
        self,
        module: str,
        arguments: Sequence[object],
        estimate: float,
        *,
        environment: Mapping[str, str] | None = None,
        is_required: bool = False,
    ) -> Measured:
        """Run the current step's process, which should take about ``estimate`` seconds.

        A step that ``is_required`` runs whatever the time. Any other keeps to the deadline.
        """
        limit = hung = _OVERRUN * estimate + _SPARE_SECONDS
        if not is_required:
            self.check_time_for(estimate)
            limit = min(hung, self.seconds_left() + _GRACE_SECONDS)
        self._command = shlex.join(["python", "-m", module, *map(str, arguments)])
        self.say(f"{self._step}." if is_required else f"{self._step}, in about {estimate:.0f} s.")
        try:
            return run_measured(
                module,
                arguments,
                {**self._environment, **(environment or {})},
                limit=limit,
                on_tick=lambda seconds: self.say(f"{self._step}: {seconds:.0f} s so far."),
            )
        except ProcessError as error:
            if error.timed_out and limit < hung:
                raise OutOfTimeError(f"stopped after {limit:.0f} s, at the deadline") from None
            raise

    def call(self, step: str, arguments: Mapping[str, Any], estimate: float, **how: Any) -> Any:
        """Run a function of ``steps.py`` as ``run`` does, and return its result."""
        measured = self.run(_STEPS_MODULE, [step, json.dumps(arguments)], estimate, **how)
        return json.loads(measured.printed.splitlines()[-1])

    def fail(self, cause: str, details: str = "", step: str | None = None) -> None:
        """Record a failure of the current step, with what a bug report needs."""
        step, lines = step or self._step, details.strip().splitlines()[-_LOG_LINES:]
        failure = {"step": step, "cause": cause, "command": self._command, "log": "\n".join(lines)}
        self.results["failures"].append(failure)
        log.warning(f"{step} failed: {cause.rstrip('.')}.")

    def note_thinned(self, sentence: str) -> None:
        """Record and show what was thinned or left out."""
        self.results["thinned"].append(sentence)
        self.say(sentence)

    def say(self, sentence: str) -> None:
        """Show a line of progress, after the time so far."""
        minutes, seconds = divmod(round(self._elapsed()), 60)
        log.info(f"[{minutes}:{seconds:02d}] {sentence}")

    def write(self) -> None:
        """Replace the files by the results so far. A run that has not finished is not ``ok``."""
        results = self.results
        results["seconds"] = self._elapsed()
        results["ok"] = results["finished"] and not results["failures"]
        write_json(self._out / RESULTS, results, _VERSION)
        benchmark_page.write(self._out, results)

    def _elapsed(self) -> float:
        return perf_counter() - self._started
