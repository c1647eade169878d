"""This module asks SLURM about this process's job, and about other jobs."""

import os
import subprocess
from contextlib import suppress
from typing import NamedTuple, Self

_ANSWER_SECONDS = 20
# A job in one of these states has no process on any node.
_ENDED = {"CANCELLED", "COMPLETED", "FAILED", "OUT_OF_MEMORY", "PREEMPTED", "TIMEOUT", "PENDING"}


class Job(NamedTuple):
    """A Job is one run of a SLURM job. ``restarts`` counts how often the job had been requeued."""

    cluster: str
    number: int
    restarts: int

    @classmethod
    def of_this_process(cls) -> Self | None:
        """Return the job that this process runs in; None in a shell of ``salloc`` on a login node.

        Such a shell has a job's variables, but may outlive the job.
        """
        with suppress(KeyError, ValueError):
            if os.environ["SLURMD_NODENAME"]:
                restarts = int(os.environ.get("SLURM_RESTART_COUNT", 0))
                return cls(
                    os.environ["SLURM_CLUSTER_NAME"], int(os.environ["SLURM_JOB_ID"]), restarts
                )
        return None

    def has_ended(self) -> bool:
        """Return whether SLURM vouches that no process of this run is left.

        The job must be this account's, since a cluster may hide those of others.
        """
        ours = Job.of_this_process()
        if ours and (ours.cluster, ours.number) == (self.cluster, self.number):
            return ours.restarts > self.restarts
        if self.cluster != (ours.cluster if ours else _cluster_name()):
            return False
        answer = _ask(
            "squeue", "--noheader", "--states=all", "--format=%T", f"--jobs={self.number}"
        )
        if answer is None:
            return False
        if answer.returncode:
            return "Invalid job id" in answer.stderr  # it ended so long ago that it is forgotten
        return set(answer.stdout.split()) <= _ENDED


def granted_cores() -> int | None:
    """Return the cores that SLURM has granted this task, or None outside a job."""
    for name in ("SLURM_CPUS_PER_TASK", "SLURM_CPUS_ON_NODE"):
        with suppress(KeyError, ValueError):
            if (cores := int(os.environ[name])) > 0:
                return cores
    return None


def _cluster_name() -> str | None:
    answer = _ask("scontrol", "show", "config")
    for line in answer.stdout.splitlines() if answer else ():
        key, _, value = line.partition("=")
        if key.strip() == "ClusterName":
            return value.strip()
    return None


def _ask(*command: str) -> subprocess.CompletedProcess[str] | None:
    """Return a command's outcome, or None if SLURM is absent or does not answer."""
    # A user's defaults, such as SQUEUE_PARTITION, could hide a job.
    environment = {k: v for k, v in os.environ.items() if not k.startswith("SQUEUE_")}
    with suppress(OSError, subprocess.TimeoutExpired):
        return subprocess.run(
            command,
            capture_output=True,
            text=True,
            errors="replace",
            env=environment,
            timeout=_ANSWER_SECONDS,
        )
    return None
