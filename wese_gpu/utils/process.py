"""Settings of the whole process that we change for a while, safely from several threads."""

import gc
import logging
import sys
import threading
import warnings
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager, suppress
from typing import Any, Literal

_FILTERS, _DRAWING = threading.RLock(), threading.Lock()
SCREEN_POINTS = 11  # the size of a figure's type
_loaders: set[threading.Thread] = set()


class Shared:
    """A setting that the first thread to enter makes, and the last to leave undoes."""

    def __init__(self, setting: Callable[[], AbstractContextManager[object]]) -> None:
        self._setting, self._lock = setting, threading.Lock()
        self._undo, self._holders = ExitStack(), 0

    def __enter__(self) -> None:
        with self._lock:
            if not self._holders:
                self._undo.enter_context(self._setting())
            self._holders += 1

    def __exit__(self, *error: object) -> None:
        with self._lock:
            self._holders -= 1
            if not self._holders:
                self._undo.close()


@contextmanager
def loading_in_background(load: Callable[[], object], name: str) -> Iterator[None]:
    """Import and compile on a thread, beside the block.

    Whatever fails there fails again when it is needed, and is reported then.
    """

    def quietly() -> None:
        with suppress(Exception):
            load()

    thread = threading.Thread(target=quietly, name=name)
    thread.start()
    _loaders.add(thread)
    try:
        yield
    finally:
        thread.join()
        _loaders.discard(thread)


@Shared
def one_blas_thread() -> AbstractContextManager[object]:
    """We are parallel at one level only, and a model's last digits must not depend on the cores."""
    from threadpoolctl import threadpool_limits

    # It walks the process's libraries, which can deadlock with a thread that is loading one.
    for thread in list(_loaders):
        thread.join()
    return threadpool_limits(1)


@Shared
@contextmanager
def quick_turns() -> Iterator[None]:
    """Beside a busy thread, one back from a kernel would wait 5 ms for its turn: a whole fit."""
    before = sys.getswitchinterval()
    sys.setswitchinterval(min(before, 1e-4))
    try:
        yield
    finally:
        sys.setswitchinterval(before)


@contextmanager
def few_collections() -> Iterator[None]:
    """For a command: the collector would walk the imported packages again and again, in vain."""
    before = gc.get_threshold()
    gc.set_threshold(200_000)
    try:
        yield
    finally:
        gc.set_threshold(*before)


@contextmanager
def warning_filter(action: Literal["ignore", "error"], message: str = "") -> Iterator[None]:
    """``warnings.catch_warnings``, one thread at a time: overlapping ones leak their filters."""
    with _FILTERS, warnings.catch_warnings():
        warnings.filterwarnings(action, message)
        yield


@contextmanager
def drawing(points: int = SCREEN_POINTS) -> Iterator[None]:
    """Our style of figure, one thread at a time: matplotlib's settings serve the whole process."""
    import matplotlib

    style: Any = {
        "pdf.fonttype": 42,  # journals ask for TrueType in place of Type 3
        "font.family": "cmss10",  # it comes with matplotlib, and embeds far faster than DejaVu
        "font.size": points,
        "axes.unicode_minus": False,
    }
    with _DRAWING, matplotlib.rc_context(style), ExitStack() as stack:
        dates = logging.getLogger("fontTools.ttLib.tables._h_e_a_d")  # it remarks on the font's
        stack.callback(dates.setLevel, dates.level)
        dates.setLevel(logging.ERROR)
        yield
