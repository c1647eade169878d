"""This module handles ``--define``, which runs a user's file of functions, and ``--parameter``."""

import sys
import traceback
from collections.abc import Iterable
from contextlib import ExitStack, redirect_stdout
from pathlib import Path
from types import ModuleType

from wese_gpu.errors import WeseError

_MODULE = "wese_definitions"


def define(paths: Iterable[Path]) -> None:
    """Run each file as a module. What it prints goes to standard error, as our own notes do."""
    for path in paths:
        try:
            source = path.read_bytes()
        except OSError as error:
            raise WeseError(
                f"--define: cannot read {path}: {error.strerror}. Check the path."
            ) from None
        try:
            _run(source, path)
        except (Exception, SystemExit) as error:
            raise WeseError(f"--define: {_place_of(error, path)}: {_cause_of(error)}") from error


def parameters_of(flags: Iterable[str]) -> dict[str, str]:
    """Return each parameter's values as they are spelled, from the texts NAME=LIST."""
    found: dict[str, str] = {}
    for text in flags:
        name, _, values = (part.strip() for part in text.partition("="))
        if not (name and values):
            raise WeseError(f"--parameter: {text!r} is not NAME=LIST. Give it as in lag=1:32.")
        if name in found:
            raise WeseError(
                f"--parameter {name} is given twice. Give all its values at once: "
                f"--parameter {name}={found[name]},{values}"
            )
        found[name] = values
    return found


def _run(source: bytes, path: Path) -> None:
    module = ModuleType(_MODULE)
    module.__file__ = str(path)
    with ExitStack() as stack:
        # The module is removed again, so that Dask's workers are sent its functions' code.
        sys.modules[_MODULE] = module
        stack.callback(sys.modules.pop, _MODULE)
        folder = str(path.resolve().parent)  # so that it can import the files beside it
        sys.path.insert(0, folder)
        stack.callback(sys.path.remove, folder)
        stack.enter_context(redirect_stdout(sys.stderr))
        exec(compile(source, path, "exec"), vars(module))


def _place_of(error: BaseException, path: Path) -> str:
    frames = traceback.extract_tb(error.__traceback__)
    lines = [frame.lineno for frame in frames if frame.filename == str(path)]
    line = lines[-1] if lines else getattr(error, "lineno", None)
    return f"{path}, line {line}" if line else str(path)


def _cause_of(error: BaseException) -> str:
    if isinstance(error, WeseError):
        return str(error)
    text = error.msg if isinstance(error, SyntaxError) else str(error)
    return f"{type(error).__name__}: {text.rstrip('.')}. Correct the file, which must be Python."
