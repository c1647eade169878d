"""The run folder: whose it is, who may write to it, and the units of work stored in it."""

import io
import json
import logging
import shutil
import zipfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import filelock
import numpy as np

from wese_gpu.arrays import Array
from wese_gpu.campaign import listed
from wese_gpu.errors import WeseError
from wese_gpu.files import (
    FORMAT_VERSION,
    PARTIAL,
    atomic,
    is_litter,
    read_json,
    to_json,
    write_json,
    writing,
)

log = logging.getLogger("wese_gpu")

MANIFEST = "run.json"
RESULTS = "results.parquet"
SUMMARY = "summary.json"
MODEL = "model.json"
PREDICTIONS = "predictions.csv"
REPORT = "report.html"
FIGURES = "figures"
STUDY = "study.log"
_UNITS = "units"
_LOCK = ".wese.lock"
_STAGE = ".wese-outputs"
_OUTPUTS = (SUMMARY, REPORT, MODEL, PREDICTIONS, RESULTS)
_UNSTATED = {"--folds": 1}  # in format 1
_REMEDY = "Choose another --out, or pass --overwrite to replace the search's files there."


class RunFolder:
    """A folder that this process holds the lock of."""

    def __init__(self, path: Path) -> None:
        self.path = path

    def store(self, name: str, arrays: Mapping[str, Any]) -> None:
        """Keep a unit. It is not flushed to the disk: its checksum exposes a torn one instead."""
        with writing(self.path / _UNITS):
            (self.path / _UNITS).mkdir(exist_ok=True)
        with atomic(self._unit(name)) as file:
            np.savez(file, **arrays)

    def load(self, name: str) -> dict[str, Array] | None:
        """A stored unit, or None if it is absent or damaged."""
        try:
            # Reading a member to its end verifies its checksum.
            with zipfile.ZipFile(self._unit(name)) as archive:
                members = {member: archive.read(member) for member in archive.namelist()}
            unit = {Path(key).stem: np.load(io.BytesIO(data)) for key, data in members.items()}
            if not unit.keys() >= {"status", "rmse", "r"}:
                raise ValueError
            return unit
        except FileNotFoundError:
            return None
        except Exception:  # damage can surface as almost any error, and the cure is the same
            log.warning(f"{self._unit(name)} is damaged, so its fits are scored again.")
            return None

    def stored(self) -> list[str]:
        """The names of the units on the disk."""
        return sorted(path.stem for path in (self.path / _UNITS).glob("[!.]*.npz"))

    @contextmanager
    def staging(self) -> Iterator[Path]:
        """Give a place to gather the outputs in. They replace the old ones if the block succeeds.

        All the old go before the first new one comes, so that what the folder holds belongs
        together at every moment. The summary goes first and comes last.
        """
        stage = self.path / _STAGE
        with writing(stage):
            stage.mkdir()
        try:
            yield stage
            with writing(self.path):
                self._withdraw()
                for name in reversed(_OUTPUTS):
                    if (stage / name).exists():
                        (stage / name).replace(self.path / name)
        finally:
            shutil.rmtree(stage, ignore_errors=True)

    def clear(self) -> None:
        """Remove what a search writes, and nothing else. The manifest goes last."""
        self._withdraw()
        self._remove(STUDY, f"{_UNITS}/*-L*-D*-M*.npz", f"{_UNITS}/round-*.npz", MANIFEST)

    def _withdraw(self) -> None:
        self._remove(*_OUTPUTS, f"{FIGURES}/wese-*.p[nd][gf]")

    def _remove(self, *patterns: str) -> None:
        for pattern in patterns:
            for file in list(self.path.glob(pattern)):
                file.unlink()
            if parent := pattern.rpartition("/")[0]:
                with suppress(OSError):  # unless it holds something else
                    (self.path / parent).rmdir()

    def _unit(self, name: str) -> Path:
        return self.path / _UNITS / f"{name}.npz"

    def _adopt(self, identity: dict[str, Any], overwrite: bool) -> None:
        manifest = self.path / MANIFEST
        shutil.rmtree(self.path / _STAGE, ignore_errors=True)
        self._remove(*(f"{folder}.*{PARTIAL}" for folder in ("", f"{_UNITS}/", f"{FIGURES}/")))
        if overwrite:
            self.clear()
        if not manifest.exists():
            write_json(manifest, {"search": identity}, FORMAT_VERSION)
            return
        content = read_json(manifest, "a search's manifest", _REMEDY)
        stored = _UNSTATED | content.get("search", {})
        wanted = json.loads(to_json(identity))
        changes = [
            key if key.startswith("the ") else f"{key} ({stored.get(key)} there, {value} now)"
            for key, value in wanted.items()
            if stored.get(key) != value
        ]
        if changes:
            raise WeseError(
                f"{self.path} holds another search, which differs in {'; '.join(changes)}. "
                f"{_REMEDY}"
            )
        if content["format_version"] < FORMAT_VERSION:  # its release could not read our units
            write_json(manifest, {"search": identity}, FORMAT_VERSION)


@contextmanager
def claim(path: Path, identity: dict[str, Any], overwrite: bool) -> Iterator[RunFolder]:
    """Lock a folder for the search that ``identity`` describes: a new one, or one to continue.

    The lock is the operating system's, so it ends with the process, however that ends.
    """
    lock = filelock.FileLock(path / _LOCK)
    try:
        if path.exists() and not path.is_dir():
            raise WeseError(f"--out: {path} is a file. Give a folder.")
        path.mkdir(parents=True, exist_ok=True)
        others = sorted(item.name for item in path.iterdir() if not is_litter(item.name))
        if others and MANIFEST not in others and not overwrite:
            raise WeseError(f"{path} holds other files ({listed(others, 3)}). {_REMEDY}")
        lock.acquire(blocking=False)
    except filelock.Timeout:
        raise WeseError(
            f"Another search is writing to {path}. Wait for it, stop it, or choose another --out."
        ) from None
    except OSError as error:
        raise WeseError(f"--out: cannot use {path}: {error.strerror}. Choose another.") from error
    try:
        folder = RunFolder(path)
        with writing(path):
            folder._adopt(identity, overwrite)
        yield folder
    finally:
        lock.release()
