"""This module gives ``wese map beam.npz`` a model that needs no buoy, from the beam alone."""

import zipfile
from pathlib import Path

from wese_gpu.echo.doppler import can_show_lines
from wese_gpu.errors import WeseError
from wese_gpu.models.barrick import UncalibratedBarrick
from wese_gpu.models.base import Model
from wese_gpu.readers.series import Notes, Options


def model_at(path: Path) -> Model:
    """Return the model in a file or run folder, or an uncalibrated model if the file is a beam."""
    if path.suffix.lower() != ".npz" and not (path.is_file() and zipfile.is_zipfile(path)):
        return Model.load(path)
    from wese_gpu.readers.radars.load import load_radar

    radar = load_radar(path, Options(), Notes(), with_hs=False)
    known, samples = radar.known, radar.iq.shape[1]
    if "header" not in (known.beam or {}):
        raise WeseError(
            f"{path} is not a model, and does not say how its beam was made. Give the output of "
            "this release's wese beamform, or a search's run folder."
        )
    if not can_show_lines(known, samples):
        raise WeseError(
            f"The runs of {path} are too short or too slowly sampled to show the Bragg lines, "
            "which a map reads. Give the beam of files with longer runs."
        )
    return UncalibratedBarrick.for_records(known, samples)
