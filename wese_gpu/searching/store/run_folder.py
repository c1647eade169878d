"""The run folder: whose it is, who may write to it, and how its outputs are replaced."""

import json
import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, NamedTuple

import filelock

from wese_gpu.core.equations.probes import Probe
from wese_gpu.core.grid import paper_flags
from wese_gpu.errors import FunctionError, WeseError
from wese_gpu.searching.store.results_table import fingerprint
from wese_gpu.searching.store.units import FOLDER as _UNITS
from wese_gpu.searching.store.units import ROWS, Units
from wese_gpu.utils.files import (
    PARTIAL,
    inherit_permissions,
    is_litter,
    read_json,
    to_json,
    write_json,
    writing,
)
from wese_gpu.utils.text import listed

MANIFEST = "run.json"
RESULTS = "results.parquet"
SUMMARY = "summary.json"
MODEL = "model.json"
PREDICTIONS = "predictions.csv"
REPORT = "report.html"
FIGURES = "figures"
STUDY = "study.log"
_LOCK = ".wese.lock"
_STAGE = ".wese-outputs"
_OUTPUTS = (MODEL, RESULTS, PREDICTIONS, SUMMARY)  # in the order that they arrive
# What a manifest that does not name them has: format 1 named none of these.
_UNSTATED = {"--folds": 1, "--keep": "all", **paper_flags()}
_REMEDY = "Choose another --out, or pass --overwrite to replace the search's files there."


class Identity(NamedTuple):
    """What a continued search must agree on."""

    settings: dict[str, Any]  # by their flags; and the data's digests, by names that begin "the"
    probes: list[Probe]  # of the user's functions
    version: int  # the first format that describes its manifest and its units


class RunFolder:
    """A folder that this process holds the lock of. New outputs are gathered in its ``stage``."""

    def __init__(self, path: Path) -> None:
        self.path, self.stage, self.units = path, path / _STAGE, Units(path)
        self._manifest: dict[str, Any] = {}

    def has_table(self) -> bool:
        """Whether ``results.parquet`` is the one that ``rely_on_table`` was told of."""
        with suppress(OSError), (self.path / RESULTS).open("rb") as file:
            return bool(fingerprint(file) == self._manifest.get("table"))
        return False

    def rely_on_table(self) -> None:
        """Let the finished table be the only copy of every configuration's scores."""
        if not self.has_table():
            with writing(self.path / RESULTS), (self.path / RESULTS).open("r+b") as file:
                os.fsync(file.fileno())
                self._manifest["table"] = fingerprint(file)
            self._write_manifest()
        self.units.drop_rows()

    def _write_manifest(self) -> None:
        write_json(self.path / MANIFEST, self._manifest, self._manifest["format_version"])

    def publish(self) -> None:
        """Replace the old outputs by those that have been gathered in ``stage``.

        The old model is replaced in one step, since it may be in use. The other old outputs go
        before that, so that they belong together at every moment; the summary goes first and comes
        last. The table stays if no new one is staged.
        """
        with writing(self.path):
            staged = [name for name in _OUTPUTS if (self.stage / name).exists()]
            for name in staged:
                inherit_permissions(self.path / name, self.stage / name)
            others = (name for name in reversed(staged) if name != MODEL)
            self._remove(*others, REPORT, f"{FIGURES}/wese-*.p[nd][gf]")
            for name in staged:
                (self.stage / name).replace(self.path / name)
        self.drop_stage()

    def drop_stage(self) -> None:
        """Remove any outputs that have not been published."""
        shutil.rmtree(self.stage, ignore_errors=True)

    def clear(self) -> None:
        """Remove a search's work, the manifest last. Its outputs stay until others are staged."""
        units = (
            f"{_UNITS}/{name}" for name in (f"*-L*-D*-M*{ROWS}", "*-L*-D*-M*.npz", "round-*.npz")
        )
        self._remove(STUDY, *units, MANIFEST)

    def _remove(self, *patterns: str) -> None:
        for pattern in patterns:
            for file in list(self.path.glob(pattern)):
                file.unlink()
            if parent := pattern.rpartition("/")[0]:
                with suppress(OSError):  # unless it holds something else
                    (self.path / parent).rmdir()

    def adopt(self, identity: Identity, overwrite: bool) -> None:
        """Make it this search's folder, or refuse if it holds another's."""
        manifest = self.path / MANIFEST
        self.drop_stage()
        self._remove(*(f"{folder}.*{PARTIAL}" for folder in ("", f"{_UNITS}/", f"{FIGURES}/")))
        if overwrite:
            self.clear()
        self._manifest = {"format_version": identity.version, "search": identity.settings}
        if identity.probes:
            self._manifest["functions"] = [probe._asdict() for probe in identity.probes]
        if not manifest.exists():
            self._write_manifest()
            return
        content = read_json(manifest, "a search's manifest", _REMEDY)
        stored = _UNSTATED | content.get("search", {})
        wanted = _UNSTATED | json.loads(to_json(identity.settings))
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
        self._check_functions(content.get("functions", []), identity.probes)
        self._manifest["table"] = content.get("table")
        if content["format_version"] < identity.version:  # its release could not read our units
            self._write_manifest()

    def _check_functions(self, content: Any, probes: list[Probe]) -> None:
        try:
            stored = {each.key: each for each in map(Probe.from_json, content)}
        except (KeyError, TypeError, ValueError) as error:
            raise WeseError(f"{self.path / MANIFEST} is damaged. {_REMEDY}") from error
        for probe in probes:
            before = stored.get(probe.key)
            if before is None or not before.agrees_with(probe):
                raise FunctionError(
                    f"The {probe.kind} {probe.name!r} has changed since {self.path} was searched, "
                    f"so the scores there no longer hold. Restore it, choose another --out, or "
                    "pass --overwrite to score them again."
                )


@contextmanager
def claim(path: Path, identity: Identity, overwrite: bool) -> Iterator[RunFolder]:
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
    folder = RunFolder(path)
    try:
        with writing(path):
            folder.adopt(identity, overwrite)
            folder.stage.mkdir()
        yield folder
    finally:
        folder.drop_stage()
        lock.release()
