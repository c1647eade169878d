"""The units of formats 1 to 6, which each had files of their own.

``NAME.npz`` has each fit's best scores, and ``NAME.rows`` all of them. In format 1, and for
Optuna's rounds, ``NAME.npz`` holds all the scores.
"""

import io
import logging
import re
import zipfile
from contextlib import suppress
from pathlib import Path

import numpy as np

from wese_gpu.core.backends.contract import Scores
from wese_gpu.core.fit_scores import at_best_smoothing
from wese_gpu.utils.arrays import Array

log = logging.getLogger("wese_gpu")
_FILE = re.compile(r"([^.].*-L\d+-D\d+.*-M\d+-\d+|round-\d+)\.(npz|rows)")


class LooseUnits:
    """Reads them as they are stored today. ``files`` are the names of those that it found."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self.files = {path.name for path in folder.glob("*") if _FILE.fullmatch(path.name)}

    def names(self) -> list[str]:
        """Those of the units."""
        return sorted(file.removesuffix(".npz") for file in self.files if file.endswith(".npz"))

    def has_rows(self, name: str) -> bool:
        """Whether ``rows`` should find any, without reading them."""
        if f"{name}.rows" in self.files:
            return True
        if f"{name}.npz" not in self.files or name.startswith("round-"):
            return False
        with suppress(Exception), zipfile.ZipFile(self._folder / f"{name}.npz") as archive:
            return "rmse.npy" in archive.namelist()
        return False

    def main(self, name: str) -> dict[str, Array] | None:
        """Each fit's best scores, or a round; None if it is absent or damaged."""
        unit = self._load(f"{name}.npz")
        if unit is None or "least" in unit or "trials" in unit:
            return unit
        return {"least": at_best_smoothing(Scores.stored(unit))}

    def rows(self, name: str) -> dict[str, Array] | None:
        """Every configuration's scores; None if they are absent or damaged."""
        if not self.has_rows(name):
            return None
        unit = self._load(f"{name}.rows") or self._load(f"{name}.npz")
        return {"rmse": unit["rmse"], "r": unit["r"]} if unit and "rmse" in unit else None

    def remove(self) -> None:
        """Delete every file."""
        while self.files:
            (self._folder / self.files.pop()).unlink(missing_ok=True)

    def _load(self, file: str) -> dict[str, Array] | None:
        if file not in self.files:
            return None
        path = self._folder / file
        try:
            # Reading a member to its end verifies its checksum.
            with zipfile.ZipFile(path) as archive:
                members = {member: archive.read(member) for member in archive.namelist()}
            unit = {
                key.removesuffix(".npy"): np.load(io.BytesIO(data)) for key, data in members.items()
            }
            whole = {"rmse", "r"} if file.endswith(".rows") else {"status", "rmse", "r"}
            if unit.keys() != {"least"} and not unit.keys() >= whole:
                raise ValueError
            return unit
        except FileNotFoundError:
            return None
        except Exception:  # damage can surface as almost any error, and the remedy is the same
            log.warning(f"{path} is damaged, so its fits count as not scored.")
            return None
