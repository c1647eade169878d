"""Draws the figures in a helper process, which loads matplotlib and its fonts while a search runs.

That takes as long as a GPU's whole search, and on a thread it would hold Python's lock. The helper
answers one request, and ends by itself if this process does. If it fails or is slow, or if
matplotlib is loaded here already, the figures are drawn here.

What goes through the pipes is pickled, between this process and its own child alone.
"""

import importlib.util
import os
import pickle
import subprocess
import sys
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from typing import Any

from wese_gpu.errors import require
from wese_gpu.utils.process import Shared

_PATIENCE = 20  # seconds, where drawing takes one or two
_ready: list[subprocess.Popen[bytes]] = []  # the helper, until a request takes it


@Shared
@contextmanager
def standing_by() -> Iterator[None]:
    """Keep a helper ready for ``draw_all``."""
    with ExitStack() as stack:
        if "matplotlib" not in sys.modules and importlib.util.find_spec("matplotlib"):
            with suppress(OSError):
                helper = stack.enter_context(_start_helper())
                stack.callback(helper.kill)
                stack.callback(_ready.clear)
                _ready.append(helper)
        yield


def _start_helper() -> subprocess.Popen[bytes]:
    same_package = {"PYTHONPATH": os.pathsep.join(map(str, sys.path))}
    return subprocess.Popen(
        [sys.executable, "-P", "-m", __name__],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=subprocess.DEVNULL,
        env=os.environ | same_package | {"OPENBLAS_NUM_THREADS": "1"},
    )


def draw_all(shown: Sequence[Any]) -> list[Any]:
    """A ``plotted.Drawn`` for each of ``plotted``'s records; ``WeseError`` without matplotlib."""
    with suppress(IndexError, subprocess.TimeoutExpired):
        helper = _ready.pop()
        answer, _ = helper.communicate(pickle.dumps(list(shown)), timeout=_PATIENCE)
        if helper.returncode == 0:
            return list(pickle.loads(answer))
    require("matplotlib", "report", "Drawing the figures")
    from wese_gpu.report import figures

    return list(map(figures.draw, shown))


def _serve() -> None:
    import gc

    gc.disable()  # it is short-lived
    answers, sys.stdout = sys.stdout.buffer, sys.stderr
    from wese_gpu.report import figures

    figures.warm_up()
    pickle.dump(list(map(figures.draw, pickle.load(sys.stdin.buffer))), answers)
    answers.flush()
    os._exit(0)  # the search waits for its end, and unloading matplotlib is slow


if __name__ == "__main__":
    _serve()
