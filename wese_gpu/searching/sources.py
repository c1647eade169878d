"""The run folders that ``--from`` names, checked against the search that is to use them."""

import logging
import os
from collections.abc import Iterable
from pathlib import Path

from wese_gpu.errors import FunctionError, WeseError
from wese_gpu.searching.store import manifest
from wese_gpu.searching.store.manifest import Manifest
from wese_gpu.searching.store.stored_run import StoredRun
from wese_gpu.utils.files import is_litter

log = logging.getLogger("wese_gpu")
Paths = str | os.PathLike[str] | Iterable[str | os.PathLike[str]]
_REMEDY = "Leave it out of --from, and its fits are scored again."


def open_sources(
    given: Paths, wanted: Manifest, out: Path | None, overwrite: bool
) -> list[StoredRun]:
    """Each run once, without ``out`` itself. Nothing in them is locked or changed."""
    paths = [given] if isinstance(given, str | os.PathLike) else given
    found = {run.resolve(): run for path in paths for run in _runs_in(Path(path))}
    if out and found.pop(out.resolve(), None) and overwrite:
        raise WeseError(
            f"--overwrite would delete the scores in {out}, which --from is to take. Choose "
            "another --out, or leave out --overwrite."
        )
    runs = [StoredRun.open(path, _REMEDY) for path in found.values()]
    for run in runs:
        _check(run, wanted)
    return runs


def _runs_in(path: Path) -> list[Path]:
    if (path / manifest.FILE).is_file():
        return [path]
    if not path.is_dir():
        cause = "is a file" if path.exists() else "does not exist"
        raise WeseError(f"--from: {path} {cause}. Give a run folder, or a folder of them.")
    inside = (each for each in sorted(path.iterdir()) if not is_litter(each.name))
    runs = [each for each in inside if (each / manifest.FILE).is_file()]
    if not runs:
        raise WeseError(
            f"--from: {path} is no run folder and holds none, since there is no {manifest.FILE}. "
            "Give the --out folder of a search, or the folder that such folders are in."
        )
    return runs


def _check(run: StoredRun, wanted: Manifest) -> None:
    if differences := run.manifest.differences_in_scores(wanted):
        raise WeseError(
            f"--from: {run.path} differs from this search in {'; '.join(differences)}, so its "
            "scores do not hold here. Search the same records with the same split, or leave it "
            "out of --from."
        )
    if probe := run.manifest.changed_function(wanted):
        raise FunctionError(
            f"--from: the {probe.kind} {probe.name!r} has changed since {run.path} was searched, "
            "so the scores there no longer hold. Restore it, or leave that run out of --from."
        )
