"""Real ``wese`` processes, for the tests that kill them."""

import subprocess
import sys
import time
from contextlib import contextmanager


def wait_for(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "timed out"
        time.sleep(0.005)


def units(out):
    """Each stored unit, with what would change if it were written again."""
    return {
        path.name: (path.stat().st_ino, path.stat().st_mtime_ns)
        for path in out.glob("units/[!.]*.npz")
    }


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
