"""This module allows one writer at a time, on a local disk or on a cluster's.

Where the disk has ``flock``, the lock is the system's, and ends with its process. Some have none,
such as Lustre mounted with ``noflock``. So a holder may also leave a *marker*: a file of its own
beside the lock, which says who it is. A newcomer writes its marker first, and then looks for
others. Of two that come at once, at least one therefore sees the other. A killed holder's marker is
removed only once that holder has surely ended.
"""

import errno
import glob
import os
import random
import tempfile
import time
import uuid
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from wese_gpu.utils.holders import Holder

_WITH_FLOCK, _WITHOUT_FLOCK = ".flock-", ".held-"  # in a marker's name, after the lock's own
_NO_FLOCK = (errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP)
_ANY_ACCOUNT = 0o666  # the lock's file is empty, and the folder's permissions guard what it locks
_PAUSE = 0.1  # seconds between two tries, at most
_FEWEST_TRIES = 5  # since two newcomers may each give way to the other


class HeldError(Exception):
    """Another process holds a lock, or may still hold it.

    Attributes:
        holder: who, if that is known.
        marker: the file to delete if that process has ended; None if it surely has not.
    """

    def __init__(self, holder: Holder | None = None, marker: Path | None = None) -> None:
        super().__init__(holder, marker)
        self.holder, self.marker = holder, marker

    def explanation(self) -> str:
        """Return what a person needs to know of a lock that a marker holds."""
        who = f"by {self.holder}" if self.holder else "by a process that did not say who it is"
        return (
            f"This disk cannot say whether a process is alive, and the lock {self.marker} is held "
            f"{who}. If that has ended, delete that file and run the command again."
        )


@contextmanager
def held(lock: Path, seconds: float = 0, always_marked: bool = False) -> Iterator[None]:
    """Hold a lock, or raise ``HeldError`` if it is not free within ``seconds``.

    Args:
        always_marked: leave a marker even beside ``flock``, for those who cannot use that.
    """
    deadline = time.monotonic() + seconds
    with ExitStack() as stack:
        is_exclusive = False
        if _has_flock(lock.parent):
            is_exclusive = stack.enter_context(_flocked(lock, seconds))
        elif lock.exists() and lock.stat().st_size:  # an earlier release's marker was this file
            raise HeldError(marker=lock)
        if always_marked or not is_exclusive:
            stack.enter_context(_marked(lock, is_exclusive, deadline))
        yield


def holders_of(lock: Path) -> list[Holder]:
    """Return the processes whose markers are beside a lock. Some may have been killed."""
    return [holder for marker in _markers_of(lock) if (holder := Holder.read(marker))]


def _has_flock(folder: Path) -> bool:
    """Return whether a folder's disk has ``flock``, by trying it on a file of our own."""
    try:
        import fcntl

        with tempfile.TemporaryFile(prefix=".wese-", dir=folder) as file:
            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except ImportError:  # Windows, where filelock uses the system's own locks
        return True
    except OSError as error:
        return error.errno not in _NO_FLOCK
    return True


@contextmanager
def _flocked(lock: Path, seconds: float) -> Iterator[bool]:
    """Hold the system's lock, and yield whether that lock alone excludes every other process."""
    import filelock

    with ExitStack() as stack:
        is_exclusive = True
        try:
            stack.enter_context(filelock.FileLock(lock, mode=_ANY_ACCOUNT).acquire(seconds))
        except filelock.Timeout:
            raise HeldError(next(iter(holders_of(lock)), None)) from None
        except PermissionError:
            if not lock.exists():
                raise
            file = os.open(lock, os.O_RDONLY)
            stack.callback(os.close, file)
            is_exclusive = _flock_for_reading(file, time.monotonic() + seconds)
        yield is_exclusive


def _flock_for_reading(file: int, deadline: float) -> bool:
    """Lock another account's file, which we may not write, and return whether that is exclusive.

    NFS gives a reader only a shared lock. That still keeps out those who ask for an exclusive one.
    """
    import fcntl

    kind = fcntl.LOCK_EX
    while True:
        try:
            fcntl.flock(file, kind | fcntl.LOCK_NB)
        except BlockingIOError:
            if time.monotonic() >= deadline:
                raise HeldError from None
            time.sleep(_PAUSE)
        except OSError as error:
            if error.errno != errno.EBADF or kind == fcntl.LOCK_SH:
                raise
            kind = fcntl.LOCK_SH
        else:
            return kind == fcntl.LOCK_EX


@contextmanager
def _marked(lock: Path, has_flock: bool, deadline: float) -> Iterator[None]:
    """Hold a marker file, after waiting until no other marker may belong to a live process."""
    kind = _WITH_FLOCK if has_flock else _WITHOUT_FLOCK
    ours, tries = lock.with_name(f"{lock.name}{kind}{uuid.uuid4().hex[:12]}"), 0
    try:
        while True:
            tries += 1
            ours.write_bytes(Holder.this_process().as_json())
            if (rival := _rival_of(ours, lock, has_flock)) is None:
                break
            ours.unlink()
            if tries >= _FEWEST_TRIES and time.monotonic() >= deadline:
                raise rival
            # Later tries are further apart, since each may ask the cluster's scheduler.
            time.sleep(random.SystemRandom().uniform(0, _PAUSE * min(tries, 30)))
        yield
    finally:
        with suppress(OSError):
            ours.unlink()


def _rival_of(ours: Path, lock: Path, has_flock: bool) -> HeldError | None:
    """Remove the markers of ended processes, and return a ``HeldError`` for any other marker."""
    for marker in _markers_of(lock):
        if marker == ours:
            continue
        holder = Holder.read(marker)
        has_let_go = has_flock and marker.name.startswith(lock.name + _WITH_FLOCK)
        if has_let_go or (holder and holder.has_ended()):
            with suppress(OSError):
                marker.unlink()
        elif marker.exists():
            return HeldError(holder, marker)
    return None


def _markers_of(lock: Path) -> list[Path]:
    patterns = (f"{glob.escape(lock.name)}{kind}*" for kind in (_WITH_FLOCK, _WITHOUT_FLOCK))
    return sorted(marker for pattern in patterns for marker in lock.parent.glob(pattern))
