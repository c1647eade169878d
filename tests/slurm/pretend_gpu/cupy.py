"""Takes CuPy's place in a job: it has the GPUs that SLURM granted, and the CPU scores for them.

Each backend notes its job, node and GPUs in ``gpus.log``. While a file ``hold`` exists, a backend
scores one batch and then waits, so that a test can act on a search that is surely under way.
"""

import itertools
import json
import os
import time
from pathlib import Path
from types import SimpleNamespace

from wese_gpu.core import backends

__version__ = "14.1.0"

GRANTED = [each for each in os.environ.get("CUDA_VISIBLE_DEVICES", "").split(",") if each.isdigit()]
CARD = {"name": b"Pretend", "major": 8, "minor": 0, "totalGlobalMem": 2**34}

cuda = SimpleNamespace(
    runtime=SimpleNamespace(
        CUDARuntimeError=RuntimeError,
        getDeviceCount=lambda: len(GRANTED),
        getDeviceProperties=lambda device: CARD,
    ),
    nvrtc=SimpleNamespace(getVersion=lambda: (13, 0), getSupportedArchs=lambda: (80,)),
)


def create(choice, problem, threads=1):
    from wese_gpu.core.backends.cpu.backend import CpuBackend

    calls = itertools.count()

    class Pretend(CpuBackend):
        name = choice.name

        def score(self, batches):
            if next(calls):
                while Path("hold").exists() and not self.stopping.is_set():
                    time.sleep(0.1)
            return super().score(batches)

    where = {"job": os.environ["SLURM_JOB_ID"], "node": os.environ["SLURMD_NODENAME"]}
    with Path("gpus.log").open("a") as log:
        print(json.dumps(where | {"gpus": GRANTED}), file=log)
    return Pretend(problem)


backends.create = create
