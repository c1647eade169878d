"""One run at a time for an output: two that overlap would each drop the other's rows."""

import os
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

import filelock

from wese_gpu.errors import WeseError
from wese_gpu.utils.files import remove_partials, short_name, writing

_WAIT_SECONDS = 60
_ANY_ACCOUNT = 0o666  # the file is empty, and the folder's own permissions guard the output


@contextmanager
def locked(out: Path) -> Iterator[None]:
    """Hold the lock of a file, which need not exist yet."""
    target = out.resolve()
    name = target.with_name(f".wese-{short_name(target)}.lock")
    with ExitStack() as stack:
        with writing(out):
            target.parent.stat()  # the lock would make a mistyped folder
            try:
                stack.enter_context(_held(name))
            except TimeoutError:
                raise WeseError(
                    f"Another run is adding to {out}. Try again when it ends."
                ) from None
            remove_partials(target)
        yield


@contextmanager
def _held(name: Path) -> Iterator[None]:
    with ExitStack() as stack:
        try:
            stack.enter_context(filelock.FileLock(name, mode=_ANY_ACCOUNT).acquire(_WAIT_SECONDS))
        except PermissionError:
            if not name.exists():
                raise
            stack.callback(os.close, _lock_for_reading(name))
        yield


def _lock_for_reading(name: Path) -> int:
    """Another account's lock file, which we may not write, can be locked all the same."""
    import fcntl

    try:
        file = os.open(name, os.O_RDONLY)
    except PermissionError:
        raise WeseError(
            f"The lock file {name} is another account's, and this one may not read it. When no run "
            "is going on, delete it: it is empty, and the next run makes one that all may use."
        ) from None
    deadline = time.monotonic() + _WAIT_SECONDS
    while time.monotonic() < deadline:
        try:
            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            time.sleep(0.05)
        else:
            return file
    os.close(file)
    raise TimeoutError
