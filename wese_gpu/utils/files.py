"""This module writes files that appear whole or not at all, and reads our versioned JSON."""

import itertools
import json
import math
import os
import re
import secrets
import stat
import tempfile
import zlib
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, BinaryIO

from wese_gpu.errors import WeseError

FORMAT_VERSION = 8  # the newest that we read; a file states the oldest that describes it
PARTIAL = ".partial"


@contextmanager
def writing(path: Path) -> Iterator[None]:
    """Turn a failure to write ``path``, such as a full disk, into a message."""
    try:
        yield
    except OSError as error:
        cause = os.strerror(error.errno) if error.errno else str(error)
        raise WeseError(
            f"Cannot write {path}: {cause}. Make sure that its folder exists, is writable and has "
            "space, then run the same command again: finished work is kept."
        ) from error


def first_free(named: Callable[[str], Path]) -> Path:
    """Return the first unused path of ``named("")``, ``named("-2")``, ``named("-3")``, ..."""
    marks = itertools.chain([""], (f"-{n}" for n in itertools.count(2)))
    return next(path for path in map(named, marks) if not path.exists())


def short_name(path: Path) -> str:
    """Return a short hash of a file's name, to name related files within the system's limit."""
    return f"{zlib.crc32(os.fsencode(path.name)):08x}"


@contextmanager
def atomic(path: Path) -> Iterator[BinaryIO]:
    """Give a file to write, which takes the place of ``path`` once the block succeeds.

    Libraries get the open file, never its name, in which they would see URLs and compression.
    """
    with writing(path):
        if path.exists() and not path.is_file():  # a pipe or a device cannot be replaced
            with path.open("wb") as file:
                yield file
            return
        target = path.resolve() if path.is_symlink() else path
        partial = target.with_name(f".{short_name(target)}-{secrets.token_hex(6)}{PARTIAL}")
        try:
            with partial.open("xb") as file:
                inherit_permissions(target, partial)
                yield file
            partial.replace(target)
        finally:
            partial.unlink(missing_ok=True)


def inherit_permissions(old: Path, new: Path) -> None:
    """Give a file the owner, group and mode of the one that it is to replace, as far as allowed."""
    with suppress(FileNotFoundError):
        status = old.stat()
        for owner in (-1, status.st_uid):
            with suppress(OSError, AttributeError):
                os.chown(new, owner, status.st_gid)
        with suppress(OSError):  # some file systems have no modes
            new.chmod(stat.S_IMODE(status.st_mode))


def remove_partials(path: Path) -> None:
    """Remove the partial files that killed writers left. The caller must hold the file's lock."""
    for partial in path.parent.glob(f".{short_name(path)}*{PARTIAL}"):
        partial.unlink(missing_ok=True)


def printable(text: str) -> str:
    """Return text with any bytes that are not UTF-8, as in a file's name, written as escapes."""
    return re.sub("[\udc80-\udcff]", lambda byte: f"\\x{ord(byte[0]) - 0xDC00:02x}", text)


def _plain(value: Any, vectors: list[list[float]]) -> Any:
    """Return a value in JSON's own types.

    Each long vector is moved to ``vectors``, and is replaced by a NUL and its index there.
    """
    if isinstance(value, dict):
        return {key: _plain(item, vectors) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item, vectors) for item in value]
    if isinstance(value, str):
        return printable(value).replace("\0", "")
    if hasattr(value, "tolist"):
        is_long = value.ndim == 1 and value.size > 64 and value.dtype == float
        if not (is_long and math.isfinite(value.sum())):
            return _plain(value.tolist(), vectors)
        vectors.append(value.tolist())
        return f"\0{len(vectors) - 1}"
    return None if isinstance(value, float) and not math.isfinite(value) else value


def to_json(content: Any) -> str:
    """Return strict JSON, in which NumPy values become plain ones and NaN becomes null.

    Long vectors are formatted here, in ``json``'s own layout, since ``json`` is five times slower
    when it indents.
    """

    def laid_out(line: re.Match[str]) -> str:
        indent, key, vector = line[1], line[2] or "", vectors[int(line[3])]
        items = f",\n{indent}  ".join(map(repr, vector))
        return f"{indent}{key}[\n{indent}  {items}\n{indent}]"

    vectors: list[list[float]] = []
    text = json.dumps(_plain(content, vectors), indent=2, allow_nan=False)
    return re.sub(r'(?m)^( *+)("[^"]*": )?"\\u0000(\d+)"', laid_out, text) if vectors else text


def write_json(path: Path, content: dict[str, Any], version: int) -> None:
    """Store ``content`` with its format version."""
    write_durably(path, f"{to_json({'format_version': version, **content})}\n".encode())


def write_durably(path: Path, data: bytes) -> None:
    """Replace a file atomically, and flush the new content to the disk."""
    with atomic(path) as file:
        file.write(data)
        file.flush()
        if stat.S_ISREG(os.fstat(file.fileno()).st_mode):
            os.fsync(file.fileno())


def read_json(path: Path, kind: str, remedy: str) -> dict[str, Any]:
    """Read a file that ``write_json`` wrote, refusing one from a later release."""
    try:
        content = json.loads(path.read_bytes())
    except OSError as error:
        raise WeseError(f"Cannot read {path}: {error.strerror}. {remedy}") from error
    except ValueError as error:
        raise WeseError(f"{path} is not {kind}: it is not complete JSON. {remedy}") from error
    if not isinstance(content, dict) or not isinstance(content.get("format_version"), int):
        raise WeseError(f"{path} is not {kind}: it has no format_version. {remedy}")
    if content["format_version"] > FORMAT_VERSION:
        raise WeseError(
            f"{path} has format version {content['format_version']}, and this release reads up to "
            f"{FORMAT_VERSION}. Upgrade wese-gpu."
        )
    return content


def is_litter(name: str) -> bool:
    """Return whether a file or folder is hidden, or was left by an operating system or editor."""
    known = ("__macosx", "thumbs.db", "desktop.ini", "@eadir", "lost+found")
    return name.startswith((".", "~$")) or name.endswith("~") or name.lower() in known


def writable_folder(candidates: Iterable[Path]) -> Path | None:
    """Return the first candidate folder that exists or can be made, and is writable; or None."""
    for folder in candidates:
        try:
            folder.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
        except OSError:
            continue
        return folder
    return None


def in_home(relative: str) -> list[Path]:
    """Return a list of the path within the user's home, or an empty list if there is no home."""
    try:
        return [Path.home() / relative]
    except RuntimeError:
        return []
