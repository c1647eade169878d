"""This module changes process-wide settings for a while, safely from several threads."""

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
    """Shared wraps a setting that the first thread to enter makes, and the last to leave undoes."""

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
    """Run ``load`` on another thread while the block runs, to import or compile something early.

    An error is ignored here. The same error comes again when the result is needed.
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
    """Limit BLAS to one thread.

    We run in parallel at one level only, and a model's last digits must not depend on the cores.
    """
    from threadpoolctl import threadpool_limits

    # threadpoolctl walks the loaded libraries, which can deadlock with a thread that is loading
    # one.
    for thread in list(_loaders):
        thread.join()
    return threadpool_limits(1)


@Shared
@contextmanager
def quick_turns() -> Iterator[None]:
    """Make Python switch threads more often.

    Otherwise a thread that returns from a kernel may wait 5 ms for the GIL, the time of a whole
    fit.
    """
    before = sys.getswitchinterval()
    sys.setswitchinterval(min(before, 1e-4))
    try:
        yield
    finally:
        sys.setswitchinterval(before)


@contextmanager
def few_collections() -> Iterator[None]:
    """Collect garbage less often, since each collection walks the imported packages in vain."""
    before = gc.get_threshold()
    gc.set_threshold(200_000)
    try:
        yield
    finally:
        gc.set_threshold(*before)


@contextmanager
def warning_filter(action: Literal["ignore", "error"], message: str = "") -> Iterator[None]:
    """Apply a warning filter, one thread at a time, since overlapping filters leak."""
    with _FILTERS, warnings.catch_warnings():
        warnings.filterwarnings(action, message)
        yield


@contextmanager
def drawing(points: int = SCREEN_POINTS) -> Iterator[None]:
    """Apply our style of figure, one thread at a time, since matplotlib's settings are global."""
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
