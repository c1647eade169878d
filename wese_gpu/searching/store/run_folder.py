"""This module locks a run folder, checks which search it holds, and replaces its outputs."""

import os
import shutil
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from wese_gpu.errors import FunctionError, WeseError
from wese_gpu.searching.store import manifest, timing_log
from wese_gpu.searching.store.manifest import Manifest
from wese_gpu.searching.store.results_table import fingerprint
from wese_gpu.searching.store.units import FOLDER as _UNITS
from wese_gpu.searching.store.units import Units
from wese_gpu.terms import OVERWRITE, either, extended, option
from wese_gpu.utils import locks
from wese_gpu.utils.files import PARTIAL, inherit_permissions, is_litter, writing
from wese_gpu.utils.text import listed

RESULTS = "results.parquet"
SUMMARY = "summary.json"
MODEL = "model.json"
PREDICTIONS = "predictions.csv"
REPORT = "report.html"
FIGURES = "figures"
STUDY = "study.log"
WARNINGS = ".wese-warnings.json"  # the summary's warnings, worded for Python
LOCK = ".wese.lock"
_STAGE = ".wese-outputs"
# in the order in which they are published
_OUTPUTS = (MODEL, RESULTS, PREDICTIONS, WARNINGS, SUMMARY)
_ANOTHER_OUT = either("another --out", "another folder for out")
REMEDY = f"Choose {_ANOTHER_OUT}, or pass {OVERWRITE} to replace the search's files there."


def is_table(path: Path, known_as: str | None) -> bool:
    """Return whether the file at ``path`` is the results table with the given fingerprint."""
    with suppress(OSError), path.open("rb") as file:
        return fingerprint(file) == known_as
    return False


class RunFolder:
    """A RunFolder is a folder that this process has locked. New outputs go first to ``stage``."""

    def __init__(self, path: Path, wanted: Manifest) -> None:
        self.path, self.stage, self.manifest = path, path / _STAGE, wanted
        self.units, self.timing_log = Units(path), timing_log.TimingLog(path)

    def has_table(self) -> bool:
        """Return whether the folder's ``results.parquet`` is the complete table in its manifest."""
        return is_table(self.path / RESULTS, self.manifest.table)

    def rely_on_table(self) -> None:
        """Record the finished table in the manifest, and delete the other copy of its scores."""
        if not self.has_table():
            with writing(self.path / RESULTS), (self.path / RESULTS).open("r+b") as file:
                os.fsync(file.fileno())
                self.manifest = self.manifest._replace(table=fingerprint(file))
            self.manifest.write(self.path)
        self.units.drop_rows()

    def drop_written(self) -> None:
        """Remove the scores that this run has stored, and the record of their time."""
        self.units.drop_written()
        self.timing_log.drop_own()

    def publish(self) -> None:
        """Replace the old outputs by the new ones in ``stage``.

        The model may be in use, so it is replaced in one step. The other old outputs are removed
        first, so that the files in the folder always belong together. The summary is the first to
        go and the last to come. The table stays if no new one is staged. A shard has no model, and
        removes any old one.
        """
        with writing(self.path):
            staged = [name for name in _OUTPUTS if (self.stage / name).exists()]
            for name in staged:
                inherit_permissions(self.path / name, self.stage / name)
            others = (name for name in reversed(staged) if name != MODEL)
            self._remove(*others, REPORT, f"{FIGURES}/wese-*.p[nd][gf]")
            if MODEL not in staged:
                self._remove(WARNINGS, PREDICTIONS, MODEL)
            for name in staged:
                (self.stage / name).replace(self.path / name)
        self.drop_stage()

    def drop_stage(self) -> None:
        """Remove any outputs that have not been published."""
        shutil.rmtree(self.stage, ignore_errors=True)

    def clear(self) -> None:
        """Remove a search's stored work, the manifest last. Its outputs stay until replaced."""
        self.units.clear()
        self._remove(STUDY, timing_log.FILE, manifest.FILE)

    def _remove(self, *patterns: str) -> None:
        for pattern in patterns:
            for file in list(self.path.glob(pattern)):
                file.unlink()
            if parent := pattern.rpartition("/")[0]:
                with suppress(OSError):  # the folder stays if it holds other files
                    (self.path / parent).rmdir()

    def adopt(self, overwrite: bool) -> None:
        """Prepare the folder for this search in the current format, or refuse another search's."""
        self.drop_stage()
        self._remove(*(f"{folder}.*{PARTIAL}" for folder in ("", f"{_UNITS}/", f"{FIGURES}/")))
        if overwrite or not (self.path / manifest.FILE).exists():
            self.clear()
            self.manifest.write(self.path)
            return
        stored = continued(self.path, self.manifest)
        self.manifest = self.manifest._replace(table=stored.table)
        is_older = stored.version < manifest.VERSION
        if is_older:
            self._remove(timing_log.FILE)
            self.timing_log.extend(timing_log.timings_in_summary(self.path / SUMMARY))
        # Write the manifest before moving the units, so that an earlier release refuses the folder.
        lacks_probes = len(stored.record_probes) < len(self.manifest.record_probes)
        if is_older or lacks_probes or stored.fits != self.manifest.fits:
            self.manifest.write(self.path)
        self.units.pack()


def continued(path: Path, wanted: Manifest) -> Manifest:
    """Return a folder's manifest if it is of the ``wanted`` search, or raise ``WeseError``."""
    stored = Manifest.read(path, REMEDY)
    probe = stored.changed_function(wanted)
    if differences := stored.differences(wanted):
        remedy = REMEDY
        if not (stored.differences_in_scores(wanted) or probe):
            remedy = (
                f"Pass {OVERWRITE} to replace it. Or keep it, and take the scores that the two "
                f"share into a new folder: {extended(path)}"
            )
        raise WeseError(
            f"{path} holds another search, which differs in {'; '.join(differences)}. {remedy}"
        )
    if probe:
        raise FunctionError(
            f"The {probe.kind} {probe.name!r} has changed since {path} was searched, so the "
            f"scores there no longer hold. Restore it, choose {_ANOTHER_OUT}, or pass {OVERWRITE} "
            "to score them again."
        )
    return stored


def check_usable(path: Path, overwrite: bool) -> None:
    """Refuse an ``out`` that is a file, or a folder that holds files other than a search's."""
    if path.exists() and not path.is_dir():
        raise WeseError(f"{option('out')}: {path} is a file. Give a folder.")
    names = (item.name for item in path.iterdir()) if path.exists() else ()
    others = sorted(name for name in names if not is_litter(name))
    if others and manifest.FILE not in others and not overwrite:
        raise WeseError(f"{path} holds other files ({listed(others, 3)}). {REMEDY}")


@contextmanager
def claim(path: Path, wanted: Manifest, overwrite: bool) -> Iterator[RunFolder]:
    """Lock and yield the run folder for the ``wanted`` search, whether new or to be continued."""
    with ExitStack() as stack:
        try:
            check_usable(path, overwrite)
            path.mkdir(parents=True, exist_ok=True)
            stack.enter_context(locks.held(path / LOCK, always_marked=True))
        except locks.HeldError as held:
            raise _refusal(path, held) from None
        except OSError as error:
            raise WeseError(
                f"{option('out')}: cannot use {path}: {error.strerror}. Choose another."
            ) from error
        folder = RunFolder(path, wanted)
        stack.callback(folder.drop_stage)
        stack.callback(folder.units.close)
        with writing(path):
            folder.adopt(overwrite)
            folder.stage.mkdir()
        yield folder


def _refusal(path: Path, held: locks.HeldError) -> WeseError:
    if held.marker:
        return WeseError(
            f"Another search may be writing to {path}. {held.explanation()} Otherwise wait for it, "
            f"or choose {_ANOTHER_OUT}."
        )
    who = f" ({held.holder})" if held.holder else ""
    return WeseError(
        f"Another search is writing to {path}{who}. Wait for it, stop it, or choose "
        f"{_ANOTHER_OUT}. wese status shows how far it is."
    )
