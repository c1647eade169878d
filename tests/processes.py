"""Real ``wese`` processes, for the tests that kill them."""

import re
import shlex
import subprocess
import sys
import time
from contextlib import contextmanager

from wese_gpu.searching.store.units import Units


def wait_for(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "timed out"
        time.sleep(0.005)


def units(out):
    """The names of the stored units, the oldest first."""
    return Units(out).names()


@contextmanager
def under_way(out, *arguments):
    """A search process that has stored a few units, and has more to do."""
    command = [sys.executable, "-m", "wese_gpu", *map(str, arguments)]
    with subprocess.Popen(
        command, stderr=subprocess.PIPE, stdout=subprocess.DEVNULL, text=True
    ) as process:
        try:
            wait_for(lambda: len(units(out)) >= 3 or process.poll() is not None)
            assert process.poll() is None, process.stderr.read()
            yield process
        finally:
            process.kill()


def stop_at(fits):
    """A ``progress`` that interrupts a search in this process, once so many fits are stored."""

    def progress(done, total):
        if done >= fits:
            raise KeyboardInterrupt

    return progress


def snapshot(folder):
    """Everything in a folder, with what would change if it were written to."""
    return {
        path: (path.stat().st_mtime_ns, path.is_file() and path.read_bytes())
        for path in (folder, *folder.rglob("*"))
    }


def advised(text):
    """The words, after ``wese``, of the search that ends a line of this text."""
    return shlex.split(re.findall(r"wese (search .*)", text)[-1])
