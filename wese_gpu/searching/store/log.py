"""This module has an append-only file of named arrays, which can be read while it is written.

An entry is a header, the entry's name, a checksum of those two, and then the content. The content
has each array's key, followed by the array as in an ``.npy`` file.

Nothing is flushed to the disk. Instead, checksums reveal an incomplete or damaged entry, and the
other entries stay readable. If two entries have one name, the later counts.
"""

import io
import logging
import os
import struct
import zlib
from collections.abc import Iterator, Mapping
from contextlib import suppress
from functools import lru_cache
from math import prod
from pathlib import Path
from typing import BinaryIO, NamedTuple

import numpy as np

from wese_gpu.errors import WeseError
from wese_gpu.utils.arrays import Array
from wese_gpu.utils.files import writing

log = logging.getLogger("wese_gpu")

_MARK = b"\x89wese\r\n\x00"
_HEAD = struct.Struct("<8sHQI")  # the mark, the name's size, the content's size and its checksum
_CHECKSUM = struct.Struct("<I")
_ARRAY = struct.Struct("<16sH")  # an array's key, and the size of its .npy header
_SEARCHED_BYTES = 2**20  # read at a time while looking for the next mark


class _Place(NamedTuple):
    """A _Place gives the position, size and checksum of an entry's content in the file."""

    start: int
    size: int
    checksum: int


class Log:
    """A Log gives access to the entries that were complete when it was opened, and to its own."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self._places: dict[str, _Place] = {}
        self.size = 0  # the bytes up to the end of the last complete entry
        try:
            with suppress(FileNotFoundError), path.open("rb") as file:
                self._scan(file)
        except OSError as error:
            raise WeseError(
                f"Cannot read {path}: {error.strerror}. Check its permissions."
            ) from error

    def __contains__(self, name: str) -> bool:
        return name in self._places

    def __iter__(self) -> Iterator[str]:
        return iter(self._places)

    def append(self, name: str, arrays: Mapping[str, Array]) -> None:
        """Add an entry at the end of the file, overwriting any incomplete entry there."""
        parts, checksum = list(_encoded(arrays)), 0
        for part in parts:
            checksum = zlib.crc32(part, checksum)
        size, label = sum(map(len, parts)), name.encode()
        head = _HEAD.pack(_MARK, len(label), size, checksum) + label
        head += _CHECKSUM.pack(zlib.crc32(head))
        with writing(self.path), self.path.open("ab") as file:
            if file.tell() != self.size:
                file.truncate(self.size)
            file.writelines([head, *parts])
        self._places[name] = _Place(self.size + len(head), size, checksum)
        self.size += len(head) + size

    def read(self, name: str) -> dict[str, Array] | None:
        """Return an entry's arrays, read-only, or None if the entry is absent or damaged."""
        if (place := self._places.get(name)) is None:
            return None
        try:
            with self.path.open("rb") as file:
                file.seek(place.start)
                content = file.read(place.size)
            if zlib.crc32(content) == place.checksum:
                return dict(_decoded(content))
        # The search has just ended, and has moved these scores to its table.
        except FileNotFoundError:
            return None
        except (OSError, ValueError, struct.error):
            pass
        log.warning(f"{self.path}: its entry {name} is damaged, so those fits count as not scored.")
        return None

    def cut_back(self, size: int) -> None:
        """Truncate the file to an earlier ``size``, removing the entries added since."""
        self._places = {name: place for name, place in self._places.items() if place.start < size}
        self.size = size
        with writing(self.path), suppress(FileNotFoundError):
            if size:
                os.truncate(self.path, size)
            else:
                self.path.unlink()

    def flush(self) -> None:
        """Force the log's entries onto the disk."""
        with writing(self.path), suppress(FileNotFoundError), self.path.open("r+b") as file:
            os.fsync(file.fileno())

    def _scan(self, file: BinaryIO) -> None:
        position, end = 0, file.seek(0, os.SEEK_END)
        while position < end:
            entry = _entry_at(file, position)
            if entry is None or entry[1].start + entry[1].size > end:
                position = _next_mark(file, position + 1, end)
                continue
            if position > self.size:
                log.warning(f"{self.path} is damaged in part. Fits that were only there are lost.")
            name, place = entry
            self._places[name] = place
            position = self.size = place.start + place.size


def _entry_at(file: BinaryIO, position: int) -> tuple[str, _Place] | None:
    file.seek(position)
    head = file.read(_HEAD.size)
    if len(head) < _HEAD.size or not head.startswith(_MARK):
        return None
    _, label_size, size, checksum = _HEAD.unpack(head)
    label = file.read(label_size)
    if file.read(_CHECKSUM.size) != _CHECKSUM.pack(zlib.crc32(head + label)):
        return None
    return label.decode(errors="replace"), _Place(file.tell(), size, checksum)


def _next_mark(file: BinaryIO, position: int, end: int) -> int:
    for start in range(position, end, _SEARCHED_BYTES):
        file.seek(start)
        found = file.read(_SEARCHED_BYTES + len(_MARK)).find(_MARK)
        if found >= 0:
            return start + found
    return end


def _encoded(arrays: Mapping[str, Array]) -> Iterator[bytes | memoryview]:
    """Yield the bytes of arrays for an entry, without the copy that ``np.save`` would make."""
    for key, array in arrays.items():
        header = _header(array.dtype, array.shape)
        yield _ARRAY.pack(key.encode(), len(header)) + header
        yield array.ravel().view(np.uint8).data


def _decoded(content: bytes) -> Iterator[tuple[str, Array]]:
    position = 0
    while position < len(content):
        key, header_size = _ARRAY.unpack_from(content, position)
        start = position + _ARRAY.size + header_size
        dtype, shape = _from_header(content[start - header_size : start])
        # ``frombuffer`` cannot load Python objects, so nothing is unpickled.
        array = np.frombuffer(content, dtype, prod(shape), start)
        yield key.rstrip(b"\0").decode(), array.reshape(shape)
        position = start + array.nbytes


@lru_cache(1024)
def _header(dtype: np.dtype, shape: tuple[int, ...]) -> bytes:
    fields = {"descr": np.lib.format.dtype_to_descr(dtype), "fortran_order": False, "shape": shape}
    header = io.BytesIO()
    np.lib.format.write_array_header_1_0(header, fields)
    return header.getvalue()


@lru_cache(1024)
def _from_header(header: bytes) -> tuple[np.dtype, tuple[int, ...]]:
    stream = io.BytesIO(header)
    np.lib.format.read_magic(stream)
    shape, _, dtype = np.lib.format.read_array_header_1_0(stream)
    return dtype, shape
