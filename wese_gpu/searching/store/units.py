"""Finished work on the disk: a checksummed ``.npz`` for each unit.

A unit of an exhaustive search is ``NAME.npz``, with each fit's best scores, and ``NAME.rows``,
with all of them. The second is needed only until ``results.parquet`` is complete. In format 1, and
for Optuna's rounds, ``NAME.npz`` holds all the scores.
"""

import io
import logging
import os
import zipfile
from collections.abc import Mapping
from contextlib import suppress
from functools import lru_cache
from pathlib import Path
from types import SimpleNamespace
from typing import Any, BinaryIO

import numpy as np

from wese_gpu.utils.arrays import Array
from wese_gpu.utils.files import PARTIAL, writing

log = logging.getLogger("wese_gpu")

FOLDER = "units"
MAIN, ROWS = ".npz", ".rows"


@lru_cache(1024)
def _header(dtype: np.dtype, shape: tuple[int, ...]) -> bytes:
    fields = {"descr": np.lib.format.dtype_to_descr(dtype), "fortran_order": False, "shape": shape}
    header = io.BytesIO()
    np.lib.format.write_array_header_1_0(header, fields)
    return header.getvalue()


def _savez(file: BinaryIO, arrays: Mapping[str, Array]) -> None:
    """``np.savez`` in a third of its time, which would set the driver's pace: no copy, no seek."""
    stream: Any = SimpleNamespace(write=file.write, flush=lambda: None)
    with zipfile.ZipFile(stream, "w") as archive:
        for key, array in arrays.items():
            with archive.open(zipfile.ZipInfo(f"{key}.npy"), "w") as member:
                member.write(_header(array.dtype, array.shape))
                member.write(array.ravel().view(np.uint8).data)


class Units:
    """The units of one run folder."""

    def __init__(self, run: Path) -> None:
        self._path, self._written = run / FOLDER, list[str]()
        self._partial = os.fspath(self._path / f".unit{PARTIAL}")

    def names(self, suffix: str = MAIN) -> set[str]:
        """Those that are on the disk."""
        files = os.listdir(self._path) if self._path.is_dir() else []  # noqa: PTH208
        return {
            file.removesuffix(suffix) for file in files if file.endswith(suffix) and file[0] != "."
        }

    def store(self, name: str, arrays: Mapping[str, Array], suffix: str = MAIN) -> None:
        """Keep a unit. It is not flushed to the disk: its checksum exposes a torn one instead."""
        try:
            if not self._written:
                self._path.mkdir(exist_ok=True)
            self._written.append(name + suffix)
            with open(self._partial, "wb") as file:  # noqa: PTH123
                _savez(file, arrays)
            os.replace(self._partial, f"{self._path}/{name}{suffix}")  # noqa: PTH105
        except OSError:
            with writing(self._path / (name + suffix)):
                Path(self._partial).unlink(missing_ok=True)
                raise

    def keys(self, name: str) -> list[str]:
        """The names of a unit's arrays, without reading them."""
        with suppress(Exception), zipfile.ZipFile(self._path / (name + MAIN)) as archive:
            return [member.removesuffix(".npy") for member in archive.namelist()]
        return []

    def load(self, name: str, suffix: str = MAIN) -> dict[str, Array] | None:
        """A stored unit, or None if it is absent or damaged."""
        path = self._path / (name + suffix)
        try:
            # Reading a member to its end verifies its checksum.
            with zipfile.ZipFile(path) as archive:
                members = {member: archive.read(member) for member in archive.namelist()}
            unit = {
                key.removesuffix(".npy"): np.load(io.BytesIO(data)) for key, data in members.items()
            }
            whole = {"rmse", "r"} if suffix == ROWS else {"status", "rmse", "r"}
            if unit.keys() != {"least"} and not unit.keys() >= whole:
                raise ValueError
            return unit
        except FileNotFoundError:
            return None
        except Exception:  # damage can surface as almost any error, and the remedy is the same
            log.warning(f"{path} is damaged, so its fits are scored again.")
            return None

    def drop_rows(self) -> None:
        """Remove what the finished table now holds."""
        self._remove([name + ROWS for name in self.names(ROWS)])

    def drop_written(self) -> None:
        """Remove what this run has stored."""
        self._remove(self._written)

    def _remove(self, files: list[str]) -> None:
        for file in files:
            with suppress(FileNotFoundError):
                (self._path / file).unlink()
