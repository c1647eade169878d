"""This module makes an executor from ``backend``, ``threads``, ``devices`` and ``scheduler``."""

import logging
from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager, closing, contextmanager
from functools import partial
from typing import Any

from wese_gpu.core import backends
from wese_gpu.core.backends.contract import Problem
from wese_gpu.core.backends.cuda.device import UnavailableError
from wese_gpu.core.executors.base import Executor
from wese_gpu.core.executors.threads import Threads
from wese_gpu.errors import WeseError, require
from wese_gpu.terms import option
from wese_gpu.utils.environment import available_cores

log = logging.getLogger("wese_gpu")


def _device_ids(devices: str | Sequence[int] | None) -> list[int]:
    if devices is None:
        return []
    items = [
        str(item).strip() for item in (devices.split(",") if isinstance(devices, str) else devices)
    ]
    if not items or not all(map(str.isdecimal, items)) or len(set(map(int, items))) < len(items):
        raise WeseError(
            f"{option('devices')} takes distinct GPU ids, such as 0,1,2,3, not {devices!r}."
        )
    return list(map(int, items))


def _choices(backend: str, ids: Sequence[int], scheduler: Any) -> list[backends.ChosenBackend]:
    """Return the backend of each worker on this node, or an empty list if a cluster is used."""
    if ids and (scheduler is not None or backend == "cpu"):
        raise WeseError(
            f"{option('devices')} names GPUs of this node, so it goes with neither "
            f"{option('scheduler')} nor {option('backend', 'cpu')}. Drop one of them."
        )
    if scheduler is not None:
        return []
    return [backends.choose("cuda", i) for i in ids] or [backends.choose(backend)]


def why_not_here(backend: str, devices: str | Sequence[int] | None, scheduler: Any) -> str:
    """Return why this node cannot run the GPUs that are asked for, or "" if the node can."""
    try:
        _choices(backend, _device_ids(devices), scheduler)
    except UnavailableError as missing:
        return missing.cause
    return ""


@contextmanager
def place(
    problem: Problem,
    backend: str,
    threads: int | None,
    devices: str | Sequence[int] | None,
    scheduler: Any,
) -> Iterator[Executor]:
    """Start the workers that the user asked for, log the choice, and yield their executor.

    The caller must hold ``one_blas_thread`` while the workers score.
    """
    ids = _device_ids(devices)
    if threads is not None and threads < 1:
        raise WeseError(f"{option('threads')} must be 1 or more, not {threads}.")
    choices = _choices(backend, ids, scheduler)
    manager: AbstractContextManager[Executor]
    if len(choices) == 1:
        choice, threads = choices[0], threads or available_cores()
        where = ""
        if not choice.is_gpu:
            where = ", 1 thread" if threads == 1 else f", {threads} threads"
        log.info(f"Backend: {choice.name}{where} ({choice.reason}).")
        make = partial(backends.create, choice, problem, threads)
        manager = closing(Threads(choice, make, threads))
    else:
        require("distributed", "dask", option("scheduler") if scheduler else "More than one GPU")
        from wese_gpu.core.executors import cluster

        manager = cluster.remote(problem, "cuda" if ids else backend, scheduler, ids)
    with manager as executor:
        executor.hardware = "; ".join(choice.reason for choice in choices) or "a Dask cluster"
        yield executor
