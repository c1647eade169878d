"""Draws the report's figures in a process of their own, which gets ready while a search runs.

Importing matplotlib and drawing take longer than a GPU's whole search, and hold Python's lock. The
helper is started first of all, and forks for each core when the figures come. Where it cannot
serve, or matplotlib is loaded already, they are drawn here.

What goes through the pipes is pickled, between this process and its own child alone.
"""

import importlib.util
import os
import pickle
import signal
import subprocess
import sys
import threading
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from typing import Any

from wese_gpu.errors import require
from wese_gpu.utils.process import Shared

_helper: subprocess.Popen[bytes] | None = None
_one_request = threading.Lock()


@Shared
@contextmanager
def standing_by() -> Iterator[None]:
    """Keep a helper ready for ``draw_all``."""
    global _helper
    if "matplotlib" not in sys.modules and importlib.util.find_spec("matplotlib"):
        # It must import the same package as we did. A fork is safe only with no BLAS threads.
        settings = {"PYTHONPATH": os.pathsep.join(map(str, sys.path)), "OPENBLAS_NUM_THREADS": "1"}
        with suppress(OSError):
            _helper = subprocess.Popen(
                [sys.executable, "-P", "-m", __name__],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=subprocess.DEVNULL,
                env=os.environ | settings,
                start_new_session=True,  # Ctrl-C is ours to handle; it ends when its pipe closes
            )
    try:
        yield
    finally:
        helper, _helper = _helper, None
        if helper:
            _kill(helper)
            with suppress(OSError), helper:  # which closes the pipes, and waits
                pass


def _kill(helper: subprocess.Popen[bytes]) -> None:
    """With any forks that it has."""
    if hasattr(os, "killpg") and helper.poll() is None:
        os.killpg(helper.pid, signal.SIGKILL)
    helper.kill()


def draw_all(shown: Sequence[Any], cores: int) -> list[Any]:
    """A ``plotted.Drawn`` for each of ``plotted``'s records; ``WeseError`` without matplotlib."""
    helper = _helper
    if helper and helper.stdin and helper.stdout:
        with _one_request, suppress(OSError, EOFError, pickle.UnpicklingError):
            pickle.dump((list(shown), cores), helper.stdin)
            helper.stdin.flush()
            return list(pickle.load(helper.stdout))
    require("matplotlib", "report", "Drawing the figures")
    from wese_gpu.report import figures

    return list(map(figures.draw, shown))


def _serve() -> None:
    import gc
    import multiprocessing

    gc.disable()  # it is short-lived, and a collection would copy every page of a fork
    from wese_gpu.report import figures

    answers, sys.stdout = sys.stdout.buffer, sys.stderr
    figures.warm_up()
    while True:
        shown, cores = pickle.load(sys.stdin.buffer)
        with ExitStack() as stack:  # the answer goes before the forks are cleared away
            each: Any = map
            if cores > 1 and sys.platform == "linux":
                pool = multiprocessing.get_context("fork").Pool(min(cores, len(shown)))
                each = stack.enter_context(pool).imap
            pickle.dump(list(each(figures.draw, shown)), answers)
            answers.flush()


if __name__ == "__main__":
    _serve()
