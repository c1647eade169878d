"""This module draws figures in a helper process, which loads matplotlib while a search runs.

Loading matplotlib and its fonts takes as long as a GPU's whole search, and on a thread it would
hold the GIL. The helper starts each figure as it is sent. On Linux it forks for each, so that the
figures share the cores. A helper serves one ``FigureDrawer``, and ends if this process does.

The figures are drawn in this process if the helper fails or is slow, or if matplotlib is loaded
already. Pickles pass only between this process and its own children.
"""

import importlib.util
import os
import pickle
import subprocess
import sys
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager, suppress
from queue import SimpleQueue
from typing import IO, Any

from wese_gpu.errors import require
from wese_gpu.utils.process import Shared

_PATIENCE = 20  # seconds, where drawing takes one or two
_ready: list[subprocess.Popen[bytes]] = []  # the helper, until a ``FigureDrawer`` takes it


@Shared
@contextmanager
def helper_ready() -> Iterator[None]:
    """Keep a helper ready for a ``FigureDrawer``."""
    with ExitStack() as stack:
        if "matplotlib" not in sys.modules and importlib.util.find_spec("matplotlib"):
            with suppress(OSError):
                helper = _start_helper()
                stack.callback(_end_helper, helper)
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


def _end_helper(helper: subprocess.Popen[bytes]) -> None:
    with suppress(OSError), helper:  # closing its input fails if something is left unsent
        helper.kill()


class FigureDrawer:
    """A FigureDrawer starts figures one at a time, from any thread, and collects them together."""

    def __init__(self) -> None:
        self._shown: dict[str, Any] = {}
        self._drawn: list[Any] | None = None  # the helper's answer
        self._unsent: SimpleQueue[Any] = SimpleQueue()  # None follows the last
        self._lock = threading.Lock()
        self._helper: subprocess.Popen[bytes] | None = None
        with suppress(IndexError):
            self._helper = _ready.pop()
        # Sending waits until the helper has loaded matplotlib, which must hold up nothing else.
        self._exchange = threading.Thread(target=self._exchanged, name="wese-drawing", daemon=True)
        if self._helper:
            self._exchange.start()

    def begin(self, name: str, shown: Any) -> None:
        """Start to draw a figure, from one of the data classes in ``plotted``."""
        with self._lock:
            self._shown[name] = shown
            self._unsent.put(shown)

    def finish(self) -> dict[str, Any]:
        """Return each figure's ``plotted.Drawn``, or raise ``WeseError`` without matplotlib."""
        if self._helper:
            self._unsent.put(None)
            self._exchange.join(_PATIENCE)
        self.close()
        if self._drawn is None:
            require("matplotlib", "report", "Drawing the figures")
            from wese_gpu.report import figures

            self._drawn = list(map(figures.draw, self._shown.values()))
        return dict(zip(self._shown, self._drawn, strict=True))

    def close(self) -> None:
        """Stop the helper."""
        if self._helper:
            self._helper.kill()
            self._unsent.put(None)
            self._exchange.join()

    def _exchanged(self) -> None:
        """Send the helper each figure, and then read its answer. A failure leaves no answer."""
        assert self._helper
        assert self._helper.stdin
        assert self._helper.stdout
        with suppress(OSError, ValueError, EOFError, pickle.UnpicklingError):
            while True:
                shown = self._unsent.get()
                pickle.dump(shown, self._helper.stdin)
                self._helper.stdin.flush()
                if shown is None:
                    break
            self._drawn = pickle.load(self._helper.stdout)


def draw_all(shown: Sequence[Any]) -> list[Any]:
    """Return a ``plotted.Drawn`` for each figure, or raise ``WeseError`` without matplotlib."""
    with closing(FigureDrawer()) as drawer:
        for number, each in enumerate(shown):
            drawer.begin(str(number), each)
        return list(drawer.finish().values())


def _serve() -> None:
    import gc

    gc.disable()  # it is short-lived
    answers, sys.stdout = sys.stdout.buffer, sys.stderr
    from wese_gpu.report import figures

    figures.warm_up()
    begun = []
    while (shown := pickle.load(sys.stdin.buffer)) is not None:
        begun.append(_begun(figures.draw, shown, answers))
    pickle.dump([finish() for finish in begun], answers)
    answers.flush()
    os._exit(0)  # unloading matplotlib is slow


def _begun(draw: Callable[[Any], Any], shown: Any, answers: IO[bytes]) -> Callable[[], Any]:
    """Start on a figure in the helper, and return a function that waits for its files."""
    if sys.platform != "linux":  # elsewhere a fork is unsafe, or there is none
        drawn = draw(shown)
        return lambda: drawn
    reading, writing = os.pipe()
    child = os.fork()
    if child == 0:
        try:
            # If the child kept these open, the search could not tell that the helper has ended.
            for inherited in (reading, sys.stdin.fileno(), answers.fileno()):
                os.close(inherited)
            with os.fdopen(writing, "wb") as pipe:
                pickle.dump(draw(shown), pipe)
        finally:
            os._exit(0)
    os.close(writing)

    def finish() -> Any:
        with os.fdopen(reading, "rb") as pipe:
            drawn = pickle.load(pipe)
        os.waitpid(child, 0)
        return drawn

    return finish


if __name__ == "__main__":
    _serve()
