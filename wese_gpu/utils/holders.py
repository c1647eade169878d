"""This module describes a lock's holder, so that another process can tell whether it has ended."""

import getpass
import json
import os
import socket
from contextlib import suppress
from datetime import UTC, datetime
from pathlib import Path
from typing import NamedTuple, Self

from wese_gpu.utils.slurm import Job

_STATE, _START_TIME = 0, 19  # places in /proc/PID/stat, after the program's name


class Holder(NamedTuple):
    """A Holder is a process on some node. A fact that its system does not give is "".

    Attributes:
        machine, boot: which installation of the system it ran on, and which start of that.
        namespace: within which its ``pid`` has a meaning, as in a container.
        started: when it began, by which a later process with the same ``pid`` is told apart.
        since: when it took the lock, in words.
    """

    account: str
    host: str
    machine: str
    boot: str
    namespace: str
    pid: int
    started: str
    since: str
    job: Job | None

    @classmethod
    def this_process(cls) -> Self:
        """Return the description of the calling process."""
        account = namespace = ""
        with suppress(KeyError, OSError):
            account = getpass.getuser()
        with suppress(OSError):
            namespace = str(Path("/proc/self/ns/pid").readlink())
        return cls(
            account=account,
            host=socket.gethostname(),
            machine=_text_of("/etc/machine-id"),
            boot=_text_of("/proc/sys/kernel/random/boot_id"),
            namespace=namespace,
            pid=os.getpid(),
            started=_status_of(os.getpid())[_START_TIME],
            since=f"{datetime.now(UTC):%Y-%m-%d %H:%M} UTC",
            job=Job.of_this_process(),
        )

    @classmethod
    def read(cls, file: Path) -> Self | None:
        """Return the holder that a file describes; None if it is damaged, or is being written."""
        with suppress(OSError, ValueError, TypeError):
            holder = cls(**json.loads(file.read_bytes()))
            return holder._replace(pid=int(holder.pid), job=holder.job and Job(*holder.job))
        return None

    def as_json(self) -> bytes:
        """Return the content of the file that ``read`` takes."""
        return json.dumps(self._asdict()).encode()

    def __str__(self) -> str:
        job = f", in SLURM job {self.job.number}" if self.job else ""
        return f"process {self.pid} of {self.account} on {self.host}{job}, since {self.since}"

    def has_ended_here(self) -> bool:
        """Return whether the holder ran on this node, and has certainly ended."""
        us = Holder.this_process()
        if (self.host, self.machine) != (us.host, us.machine) or os.name != "posix":
            return False
        if self.boot != us.boot:
            return self.host != "localhost"  # which many machines are called
        if self.namespace != us.namespace:
            return False
        try:
            os.kill(self.pid, 0)  # which sends nothing
        except ProcessLookupError:
            return True
        except PermissionError:  # it exists, and is another account's
            pass
        status = _status_of(self.pid)
        return status[_STATE] == "Z" or status[_START_TIME] not in ("", self.started)

    def has_ended(self) -> bool:
        """Return whether the holder has certainly ended, on whichever node it ran.

        A long silence proves nothing, since a suspended job may continue hours later.
        """
        if self.has_ended_here():
            return True
        is_ours = self.account == Holder.this_process().account
        return bool(self.job and is_ours and self.job.has_ended())


def _text_of(path: str) -> str:
    with suppress(OSError):
        return Path(path).read_text(errors="replace").strip()
    return ""


def _status_of(pid: int) -> list[str]:
    """Return the fields of a process's status that follow its name; blanks if there is none."""
    return _text_of(f"/proc/{pid}/stat").rpartition(")")[2].split() or [""] * (_START_TIME + 1)
