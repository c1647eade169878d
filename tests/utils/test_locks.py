"""One writer at a time on a cluster's disks: with no ``flock``, and with NFS's rules for it."""

import errno
import fcntl
import json
import os
import re
import subprocess
import sys
import threading
import time
from pathlib import Path

import filelock
import pytest

from wese_gpu import Grid, WeseError, search
from wese_gpu.hourly import lock as hourly_lock
from wese_gpu.utils import locks
from wese_gpu.utils.holders import Holder
from wese_gpu.utils.slurm import Job

GRID = Grid(windows=8, samples=128)
IN_A_JOB = {"SLURMD_NODENAME": "n1", "SLURM_CLUSTER_NAME": "ours", "SLURM_JOB_ID": "7"}


@pytest.fixture(autouse=True)
def quick(monkeypatch):
    monkeypatch.setattr(locks, "_PAUSE", 0.002)
    monkeypatch.setattr(hourly_lock, "_WAIT_SECONDS", 0.05)


@pytest.fixture
def no_flock(monkeypatch):
    def unsupported(*_):
        raise OSError(errno.ENOSYS, "Function not implemented")

    monkeypatch.setattr(fcntl, "flock", unsupported)


def leave_marker(lock, kind="held", **facts):
    """Leave what a killed holder would, which differs from this process in some facts."""
    marker = lock.with_name(f"{lock.name}.{kind}-killed")
    marker.write_bytes(Holder.this_process()._replace(**facts).as_json())
    return marker


def is_free(lock):
    try:
        with locks.held(lock, always_marked=True):
            return True
    except locks.HeldError:
        return False


def ended_pid():
    with subprocess.Popen([sys.executable, "-c", ""]) as process:
        return process.pid


def test_threads_that_come_at_once_never_hold_it_together(no_flock, tmp_path):
    inside, most = [], []

    def work():
        for _ in range(10):
            with locks.held(tmp_path / "lock", seconds=60):
                inside.append(1)
                time.sleep(0.001)
                most.append(len(inside))
                inside.pop()

    threads = [threading.Thread(target=work) for _ in range(4)]
    for thread in threads:
        thread.start()
    for thread in threads:
        thread.join()
    assert most == [1] * 40
    assert not list(tmp_path.iterdir())


@pytest.mark.skipif(not Path("/proc/self/stat").exists(), reason="needs Linux's /proc")
@pytest.mark.parametrize(
    ("facts", "has_ended"),
    [
        ({}, False),
        ({"pid": None}, True),
        ({"started": "1"}, True),
        ({"boot": "an earlier one"}, True),
        ({"pid": None, "namespace": "a container's"}, False),
        ({"pid": None, "host": "another"}, False),
    ],
    ids=["alive", "killed", "its pid reused", "rebooted", "in a container", "on another node"],
)
def test_a_marker_goes_only_if_its_holder_has_surely_ended(
    no_flock, tmp_path, monkeypatch, facts, has_ended
):
    monkeypatch.setattr("socket.gethostname", lambda: "node1")
    facts = facts | ({"pid": ended_pid()} if "pid" in facts else {})
    marker = leave_marker(tmp_path / "lock", **facts)
    assert is_free(tmp_path / "lock") == has_ended
    assert marker.exists() != has_ended


@pytest.mark.parametrize(
    ("theirs", "squeue", "has_ended"),
    [
        (Job("ours", 7, 0), "echo RUNNING", True),
        (Job("ours", 7, 1), "echo RUNNING", False),
        (Job("ours", 6, 0), "echo TIMEOUT", True),
        (Job("ours", 6, 0), "echo 'Invalid job id specified' >&2; exit 1", True),
        (Job("ours", 6, 0), "echo SUSPENDED", False),
        (Job("ours", 6, 0), "echo COMPLETING", False),
        (Job("ours", 6, 0), "echo 'Unable to contact the controller' >&2; exit 1", False),
        (Job("another", 6, 0), "echo TIMEOUT", False),
    ],
)
def test_slurm_may_vouch_for_another_node(
    no_flock, tmp_path, monkeypatch, theirs, squeue, has_ended
):
    (tmp_path / "squeue").write_text(f"#!/bin/sh\n{squeue}\n")
    (tmp_path / "squeue").chmod(0o755)
    for name, value in (IN_A_JOB | {"SLURM_RESTART_COUNT": "1", "PATH": str(tmp_path)}).items():
        monkeypatch.setenv(name, value)
    leave_marker(tmp_path / "lock", host="another", job=theirs)
    assert is_free(tmp_path / "lock") == has_ended


def test_a_refusal_names_the_lock_its_holder_and_a_remedy_that_works(no_flock, campaign, tmp_path):
    settings = {"grid": GRID, "out": tmp_path, "report": False, "compare": False}
    search(campaign, **settings)
    leave_marker(tmp_path / ".wese.lock", host="node9", pid=4242)
    for overwrite in (False, True):
        with pytest.raises(WeseError, match=r"process 4242 of \S+ on node9.*delete that") as error:
            search(campaign, **settings, overwrite=overwrite)
    Path(re.search(r"the lock (\S+) is held", str(error.value))[1]).unlink()
    assert search(campaign, **settings).summary["resumed_fits"] == 9


def test_flock_clears_a_marker_of_its_own_kind_but_respects_the_other(tmp_path):
    leave_marker(tmp_path / "lock", "flock", host="another").write_text("")  # cut short, even
    assert is_free(tmp_path / "lock")
    leave_marker(tmp_path / "lock", host="another")
    assert not is_free(tmp_path / "lock")


def test_a_node_without_flock_sees_one_that_has_it(tmp_path, request):
    with locks.held(tmp_path / "lock", always_marked=True):
        request.getfixturevalue("no_flock")
        assert not is_free(tmp_path / "lock")
        request.getfixturevalue("monkeypatch").undo()


def test_an_earlier_releases_marker_is_respected(no_flock, tmp_path):
    (tmp_path / "lock").write_text("4242\nnode9\n")
    assert not is_free(tmp_path / "lock")


def test_a_damaged_marker_is_never_taken_for_an_ended_one(no_flock, tmp_path):
    leave_marker(tmp_path / "lock").write_text(json.dumps({"pid": 1}))
    assert not is_free(tmp_path / "lock")


def test_another_accounts_lock_file_still_locks_on_nfs(tmp_path, monkeypatch):
    out, flock = tmp_path / "hs.csv", fcntl.flock
    with hourly_lock.locked(out):
        (name,) = tmp_path.glob(".*.lock")
    name.touch()

    def as_on_nfs(file, operation):
        is_read_only = fcntl.fcntl(file, fcntl.F_GETFL) & os.O_ACCMODE == os.O_RDONLY
        if is_read_only and operation & fcntl.LOCK_EX:
            raise OSError(errno.EBADF, "Bad file descriptor")
        flock(file, operation)

    def refused(*_):
        raise PermissionError(errno.EACCES, "Permission denied")

    monkeypatch.setattr(fcntl, "flock", as_on_nfs)
    monkeypatch.setattr(filelock.FileLock, "acquire", refused)
    with hourly_lock.locked(out), name.open("r+b") as owners:
        with pytest.raises(BlockingIOError):
            fcntl.flock(owners, fcntl.LOCK_EX | fcntl.LOCK_NB)
        with pytest.raises(WeseError, match="Another run"), hourly_lock.locked(out):
            pass
