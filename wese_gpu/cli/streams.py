"""This module wraps standard output and error, so that a failure to print cancels no work."""

import os
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, redirect_stderr, redirect_stdout, suppress
from pathlib import Path
from typing import Any, TextIO, cast


class Forgiving:
    """Forgiving is a text stream that discards what it is given, once a write has failed.

    Attributes:
        failure: what it raised, if anything.
    """

    def __init__(self, stream: TextIO) -> None:
        self._stream = stream
        self.failure: OSError | None = None

    def write(self, text: str) -> int:
        """Write text, and record any failure in place of raising it."""
        with self._noting_failure():
            self._stream.write(text)
        return len(text)

    def flush(self) -> None:
        """Flush the stream, and record any failure in place of raising it."""
        with self._noting_failure():
            self._stream.flush()

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)

    @contextmanager
    def _noting_failure(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            self.failure = self.failure or error
            # Python flushes the stream again at exit, and a failure then would change the exit
            # code.
            with suppress(OSError), Path(os.devnull).open("w") as nowhere:
                os.dup2(nowhere.fileno(), self._stream.fileno())


@contextmanager
def forgiving_streams() -> Iterator[Forgiving]:
    """Replace standard output and error by forgiving streams, and yield the one for output.

    A stream that was closed from the start is None in ``sys``.
    """
    with ExitStack() as stack:
        out, err = (
            Forgiving(stream or stack.enter_context(Path(os.devnull).open("w")))
            for stream in (sys.stdout, sys.stderr)
        )
        stack.enter_context(redirect_stdout(cast(TextIO, out)))
        stack.enter_context(redirect_stderr(cast(TextIO, err)))
        stack.callback(out.flush)
        stack.callback(err.flush)
        yield out
