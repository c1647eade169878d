"""The run folder: whose it is, who may write to it, and the units of work stored in it."""

import io
import json
import logging
import zipfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import filelock
import numpy as np

from wese_gpu.arrays import Array
from wese_gpu.backends.contract import Scores
from wese_gpu.campaign import listed
from wese_gpu.errors import WeseError
from wese_gpu.files import PARTIAL, atomic, is_litter, read_json, to_json, write_json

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
_OUTPUTS = (SUMMARY, RESULTS, MODEL, PREDICTIONS, REPORT, STUDY)
_REMEDY = "Choose another --out, or pass --overwrite to replace the search's files there."


class RunFolder:
    """A folder that this process holds the lock of."""

    def __init__(self, path: Path) -> None:
        self.path = path

    def store(self, name: str, arrays: Mapping[str, Any]) -> None:
        """Keep a unit. It is not flushed to the disk: its checksum exposes a torn one instead."""
        with atomic(self._unit(name)) as partial:
            partial.parent.mkdir(exist_ok=True)
            with partial.open("wb") as file:
                np.savez(file, **arrays)

    def load(self, name: str) -> dict[str, Array] | None:
        """A stored unit, or None if it is absent or damaged."""
        try:
            # Reading a member to its end verifies its checksum.
            with zipfile.ZipFile(self._unit(name)) as archive:
                members = {member: archive.read(member) for member in archive.namelist()}
            unit = {Path(key).stem: np.load(io.BytesIO(data)) for key, data in members.items()}
            if not unit.keys() >= set(Scores._fields):
                raise ValueError
            return unit
        except FileNotFoundError:
            return None
        except Exception:  # damage can surface as almost any error, and the cure is the same
            log.warning(f"{self._unit(name)} is damaged, so its fits are scored again.")
            return None

    def reload(self, name: str) -> dict[str, Array]:
        """A unit that was whole earlier in this run."""
        if (unit := self.load(name)) is None:
            raise WeseError(
                f"{self._unit(name)} was removed or damaged during the search. Run the same "
                "command again: only that unit is redone."
            )
        return unit

    def stored(self) -> list[str]:
        """The names of the units on the disk."""
        return sorted(path.stem for path in (self.path / _UNITS).glob("[!.]*.npz"))

    def clear(self) -> None:
        """Remove what a search writes, and nothing else. The manifest goes last."""
        files = [self.path / name for name in _OUTPUTS]
        for pattern in (
            f"{_UNITS}/*-L*-D*-M*.npz",
            f"{_UNITS}/round-*.npz",
            f"{FIGURES}/wese-*.p[nd][gf]",
        ):
            files += self.path.glob(pattern)
        for file in [*files, self.path / MANIFEST]:
            file.unlink(missing_ok=True)
        for name in (_UNITS, FIGURES):
            if (self.path / name).is_dir() and not any((self.path / name).iterdir()):
                (self.path / name).rmdir()

    def _unit(self, name: str) -> Path:
        return self.path / _UNITS / f"{name}.npz"

    def _adopt(self, identity: dict[str, Any], overwrite: bool) -> None:
        manifest = self.path / MANIFEST
        for pattern in (f".*{PARTIAL}", f"{_UNITS}/.*{PARTIAL}"):
            for leftover in self.path.glob(pattern):
                leftover.unlink()
        if overwrite:
            self.clear()
        if not manifest.exists():
            write_json(manifest, {"search": identity})
            return
        stored = read_json(manifest, "a search's manifest", _REMEDY).get("search", {})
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
        folder._adopt(identity, overwrite)
        yield folder
    finally:
        lock.release()
