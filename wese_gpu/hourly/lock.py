"""This module locks an output, since two overlapping runs would each drop the other's rows."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from wese_gpu.errors import WeseError
from wese_gpu.utils import locks
from wese_gpu.utils.files import remove_partials, short_name, writing

_WAIT_SECONDS = 60


@contextmanager
def locked(out: Path) -> Iterator[None]:
    """Hold the lock of a file, which need not exist yet."""
    target = out.resolve()
    name = target.with_name(f".wese-{short_name(target)}.lock")
    with ExitStack() as stack:
        with writing(out):
            target.parent.stat()  # the lock would make a mistyped folder
            try:
                stack.enter_context(locks.held(name, _WAIT_SECONDS))
            except locks.HeldError as held:
                remedy = held.explanation() if held.marker else "Try again when it ends."
                raise WeseError(f"Another run is adding to {out}. {remedy}") from None
            except PermissionError as error:
                if str(error.filename) != str(name) or not name.exists():
                    raise
                raise WeseError(
                    f"The lock file {name} is another account's, and this one may not read it. "
                    "When no run is going on, delete it: it is empty, and the next run makes one "
                    "that all may use."
                ) from None
            remove_partials(target)
        yield
