"""This package is the ``wese`` command, which parses its flags, calls the API and prints.

Commands import what they need when they run, so that ``--help`` answers at once.
"""

import atexit
import gc

import click

from wese_gpu.cli import (
    beamforming,
    benchmarking,
    comparing,
    data,
    doctor,
    exporting,
    mapping,
    predicting,
    searching,
    status,
)
from wese_gpu.cli.terminal import Commands
from wese_gpu.version import __version__


@click.group(
    cls=Commands, context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100}
)
@click.version_option(__version__, prog_name="wese")
def main() -> None:
    """Find the WESE settings that best estimate significant wave height from HF radar.

    \b
    To see it work, on simulated data:
      wese demo --protocol auto
    To get a model to use, the best of seven methods at your site:
      wese search RADAR --buoy FILE --out run --protocol auto
    """


# At exit Python would spend half a second looking for garbage among Numba's and Optuna's objects.
atexit.register(gc.freeze)

for _command in (
    searching.search,
    searching.demo,
    status.status,
    exporting.export,
    data.simulate,
    beamforming.beamform,
    data.inspect,
    predicting.predict,
    mapping.map_sea,
    comparing.compare,
    benchmarking.benchmark,
    doctor.doctor,
):
    main.add_command(_command)
