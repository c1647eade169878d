"""The templates of docs/slurm, as they are, on a real SLURM. ``.ci/slurm`` runs this file."""

import json
import os
import time
from contextlib import suppress
from pathlib import Path

import pandas as pd
import pytest

from tests.processes import units
from tests.slurm.cluster import Cluster
from wese_gpu import Grid, search, simulate
from wese_gpu.utils.slurm import Job

TEMPLATES = Path(__file__).parents[2] / "docs/slurm"
AXES = {"windows": "8:16", "samples": "64,128", "smoothing": "1:3"}
FLAGS = [*(f"--{axis}={values}" for axis, values in AXES.items()), "--no-report", "--no-compare"]
SEARCH = ["campaign.npz", *FLAGS]
SMALL_DASK = ["--nodes=1", "--ntasks-per-node=2"]
ENDED = ("COMPLETED", "FAILED", "CANCELLED", "TIMEOUT")


def campaign(seed=0):
    return simulate(60, 128, seed=seed)


@pytest.fixture(scope="module")
def unbroken():
    """The table of a search on the CPU, which also compiles the kernels for the jobs."""
    return search(campaign(), grid=Grid(**AXES), backend="cpu", compare=False).table


@pytest.fixture(scope="module")
def cluster(tmp_path_factory, unbroken):
    return Cluster(Path(os.environ["WESE_SLURM_ROOT"]), tmp_path_factory.mktemp("slurm"))


class User:
    """Submits jobs from one folder, and watches them."""

    def __init__(self, cluster, folder):
        self.cluster, self.folder = cluster, folder
        folder.mkdir(exist_ok=True)
        campaign().save(folder / "campaign.npz")

    def run(self, *command):
        return self.cluster.run(*command, folder=self.folder)

    def submit(self, template, *arguments, options=()):
        return self.run("sbatch", "--parsable", *options, TEMPLATES / template, *arguments)

    def submit_array(self, template, *arguments):
        """Return the number of a template's array, and that of the job which follows it."""
        last = self.run("bash", TEMPLATES / template, *arguments).split()[-1]
        return str(int(last) - 1), last

    def wait_until(self, condition, seconds=90):
        deadline = time.monotonic() + seconds
        while not condition():
            assert time.monotonic() < deadline, f"{self.run('squeue')}\n{self.logs()}"
            time.sleep(0.3)

    def state_of(self, job):
        return self.cluster.job(job)["JobState"]

    def outcome_of(self, job):
        self.wait_until(lambda: self.state_of(job) in ENDED)
        return self.state_of(job)

    def hold_searches(self):
        (self.folder / "hold").touch()

    def release_searches(self):
        (self.folder / "hold").unlink()

    def wait_for_work_in(self, run):
        self.wait_until(lambda: units(self.folder / run))

    def hasten(self, job):
        """Wait until a job is back in the queue, and spare it SLURM's two minutes of delay."""
        self.wait_until(lambda: self.state_of(job) in ("PENDING", *ENDED))
        assert self.state_of(job) == "PENDING", self.logs()
        # A node refuses a job that starts again within the second in which it ended.
        self.run("scontrol", "update", f"JobId={job}", "TimeLimit=60", "StartTime=now+3")

    def logs(self):
        files = [*sorted(self.folder.glob("slurm-*.out")), *self.folder.glob("dask-*.log")]
        return "\n".join(file.read_text() for file in files)

    def summary_of(self, run):
        return json.loads((self.folder / run / "summary.json").read_text())

    def gpus(self):
        """Return the node and the GPUs of each backend that the jobs have made."""
        entries = map(json.loads, (self.folder / "gpus.log").read_text().splitlines())
        return [(entry["node"], *entry["gpus"]) for entry in entries]

    def check_table(self, run, expected):
        table = pd.read_parquet(self.folder / run / "results.parquet")
        pd.testing.assert_frame_equal(table, expected, atol=1e-6)
        assert self.summary_of(run)["backend"] == "cuda"
        assert "Traceback" not in self.logs(), self.logs()


@pytest.fixture
def user(cluster, tmp_path):
    user = User(cluster, tmp_path)
    yield user
    cluster.run("scancel", "--user=root")
    user.wait_until(lambda: not programs_of_jobs(), seconds=20)


def programs_of_jobs():
    """Return the command lines of the processes that run in any job, or have outlived one."""
    found = []
    for process in Path("/proc").glob("[0-9]*"):
        with suppress(OSError):
            if b"SLURM_JOB_ID=" in (process / "environ").read_bytes():
                found.append((process / "cmdline").read_bytes())
    return found


def test_dask_uses_sixteen_gpus_and_says_so(user, unbroken):
    user.hold_searches()
    job = user.submit("dask.sh", *SEARCH, "--out=run")
    user.wait_until(lambda: "16 Dask workers" in user.logs())
    user.wait_until(lambda: len(user.gpus()) == 16)
    user.release_searches()
    assert user.outcome_of(job) == "COMPLETED", user.logs()
    user.check_table("run", unbroken)
    assert len(set(user.gpus())) == 16
    assert {len(where) for where in user.gpus()} == {2}  # each worker sees one GPU


def test_two_dask_jobs_share_a_node_and_one_outlasts_the_other(user, tmp_path, unbroken):
    slow, options = User(user.cluster, tmp_path / "slow"), [*SMALL_DASK, "--nodelist=node0"]
    slow.hold_searches()
    user.hold_searches()
    first = user.submit("dask.sh", *SEARCH, "--out=run", options=options)
    second = slow.submit("dask.sh", *SEARCH, "--out=run", options=options)
    for each in (user, slow):
        each.wait_for_work_in("run")
    for each, job in ((user, first), (slow, second)):
        each.release_searches()
        assert each.outcome_of(job) == "COMPLETED", each.logs()
        each.check_table("run", unbroken)
    assert not set(user.gpus()) & set(slow.gpus())


def test_a_failed_search_fails_its_job(user):
    wrong = ["missing.npz", "--out=run"]
    jobs = [user.submit("one-node.sh", *wrong), user.submit("dask.sh", *wrong, options=SMALL_DASK)]
    array, join = user.submit_array("shards.sh", 1, "run", "missing.npz")
    assert [user.outcome_of(job) for job in (*jobs, f"{array}_1", join)] == ["FAILED"] * 4
    assert "Traceback" not in user.logs()


def test_a_job_without_a_gpu_does_not_search_on_the_cpu(user):
    job = user.submit("one-node.sh", *SEARCH, "--out=run", options=["--gpus-per-node=0"])
    assert user.outcome_of(job) == "FAILED"
    assert "The cuda backend cannot run" in user.logs()


def test_slurm_says_whether_a_locks_holder_has_ended(user, monkeypatch):
    """That is how a search goes on from another node, on a disk that has no ``flock``."""
    monkeypatch.setattr(os, "environ", user.cluster.environment)
    number = user.run("sbatch", "--parsable", "--mem=1G", "--wrap=exec sleep 100")
    user.wait_until(lambda: user.state_of(number) == "RUNNING")
    job = Job("private", int(number), restarts=0)
    assert not job.has_ended()
    user.run("scancel", number)
    user.wait_until(job.has_ended)
    assert job._replace(number=9999).has_ended()
    assert not job._replace(cluster="another").has_ended()


def test_a_bad_campaign_is_left_out_of_the_comparison(user):
    (user.folder / "campaigns").mkdir()
    for seed in (1, 2):
        campaign(seed).save(user.folder / f"campaigns/site {seed}.npz")
    (user.folder / "campaigns/bad.npz").write_text("no campaign")
    array, last = user.submit_array("campaigns.sh", "campaigns", "runs", *FLAGS)
    assert user.outcome_of(last) == "COMPLETED", user.logs()
    assert [user.state_of(f"{array}_{n}") for n in (1, 2, 3)] == ["FAILED", *["COMPLETED"] * 2]
    compared = json.loads((user.folder / "runs-comparison/compare.json").read_text())
    assert compared["runs"] == ["runs/site 1", "runs/site 2"]
    assert "bad.npz is left out" in user.logs()


def test_a_search_outlives_a_preemption_and_a_time_limit(user, unbroken):
    """Each kind of job meets its limit at once, since SLURM looks at limits only every 30 s."""
    user.hold_searches()
    on_node = user.submit("one-node.sh", *SEARCH, "--out=node")
    on_dask = user.submit("dask.sh", *SEARCH, "--out=dask", options=SMALL_DASK)
    array, join = user.submit_array("shards.sh", 2, "joined", *SEARCH)
    for run in ("node", "dask", "joined-shards/1", "joined-shards/2"):
        user.wait_for_work_in(run)
    status = json.loads(user.run("wese", "status", "joined-shards", "--json"))
    assert status["shards"]["running"] == [1, 2]

    # The last task has the array's own number, and must not take the others with it.
    limited = (on_node, on_dask, f"{array}_2")
    for job in limited:
        user.run("scontrol", "update", f"JobId={job}", "TimeLimit=2")
    for job in limited:
        user.hasten(job)
    assert user.cluster.job(f"{array}_1")["Restarts"] == "0"

    log = user.folder / f"slurm-{on_node}.out"
    user.wait_until(lambda: "Resuming" in log.read_text())
    node = user.cluster.job(on_node)["NodeList"]
    user.run("sbatch", "--partition=urgent", f"--nodelist={node}", "--exclusive", "--wrap=true")
    user.hasten(on_node)

    user.release_searches()
    for job, run in ((on_node, "node"), (on_dask, "dask"), (join, "joined")):
        assert user.outcome_of(job) == "COMPLETED", user.logs()
        user.check_table(run, unbroken)
        assert user.summary_of(run)["resumed_fits"] > 0
    assert user.summary_of("joined")["resumed_fits"] == user.summary_of("joined")["fits"]
    assert user.cluster.job(on_node)["Restarts"] == "2"
    assert "distributed." not in log.read_text(), log.read_text()
