"""A private SLURM on this machine, with nodes that pretend to have 16 cores and four GPUs each.

``.ci/slurm`` unpacks its programs, and gives it namespaces in which its daemons end with the tests.
"""

import os
import socket
import stat
import subprocess
import sys
from pathlib import Path

from tests.processes import wait_for

NODES, GPUS = 10, 4
_FIRST_PORT = 17000
_NODE = "NodeName=node{} NodeHostname=localhost NodeAddr=127.0.0.1 Port={}"
_SETTINGS = """\
ClusterName=private
SlurmctldHost=localhost(127.0.0.1)
SlurmUser=root
AuthInfo=socket={state}/munge.socket
PluginDir={plugins}
PlugStackConfig=/dev/null
StateSaveLocation={state}
SlurmdSpoolDir={state}/%n
SlurmctldPidFile={state}/controller.pid
SlurmdPidFile={state}/%n.pid
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
MpiDefault=none
MailProg=/bin/true
SelectType=select/cons_tres
SelectTypeParameters=CR_Core_Memory
GresTypes=gpu
# The nodes are not what they claim to be, and the jobs are to start without delay.
SlurmdParameters=config_overrides
SchedulerParameters=sched_interval=1,batch_sched_delay=0
PreemptType=preempt/partition_prio
PreemptMode=REQUEUE
NodeName=DEFAULT CPUs=16 RealMemory=128000 Gres=gpu:{gpus}
{nodes}
PartitionName=usual Nodes=ALL Default=YES PriorityTier=1
PartitionName=urgent Nodes=ALL PriorityTier=2 PreemptMode=OFF
"""


class Cluster:
    """Starts the daemons from the packages under ``root``, with their files in ``state``."""

    def __init__(self, root, state):
        self._root, self._state = root, state
        (self._plugins,) = root.glob("usr/lib/*/slurm-wlm")
        programs = [Path(sys.executable).parent, state, *root.glob("*bin"), *root.glob("usr/*bin")]
        self.environment = os.environ | {
            "SLURM_CONF": str(state / "slurm.conf"),
            "PATH": os.pathsep.join([*map(str, programs), os.environ["PATH"]]),
            "LD_LIBRARY_PATH": f"{self._plugins}:{self._plugins.parent}",
            "PYTHONPATH": str(Path(__file__).parent / "pretend_gpu"),
        }
        self._make_network()
        self._write_files()
        self._start_daemons()

    def run(self, *command, folder=None):
        """Return what a command prints, which must succeed."""
        words = list(map(str, command))
        done = subprocess.run(
            words, cwd=folder, env=self.environment, capture_output=True, text=True, timeout=60
        )
        assert done.returncode == 0, f"{words}: {done.stderr}"
        return done.stdout.strip()

    def job(self, number):
        """Return the fields that SLURM shows of a job, or of one task of an array."""
        words = self.run("scontrol", "--oneliner", "show", "job", number).split()
        return dict(word.split("=", 1) for word in words if "=" in word)

    def _make_network(self):
        assert [name for _, name in socket.if_nameindex() if name.startswith("e")] == [], (
            "start the cluster with .ci/slurm, which gives it a network of its own"
        )
        socket.sethostname("localhost")
        self.run("ip", "link", "set", "lo", "up")
        # The resolver gives no address of a kind, unless there is one beside the usual loopback.
        self.run("ip", "address", "add", "127.0.0.2/8", "dev", "lo")

    def _write_files(self):
        state = self._state
        for program in self._root.glob("usr/sbin/slurm*-wlm"):  # each goes by its plain name
            (state / program.name.removesuffix("-wlm")).symlink_to(program)
        for gpu in range(GPUS):  # SLURM wants a device for each, and the null device will do
            os.mknod(state / f"gpu{gpu}", stat.S_IFCHR | 0o666, Path(os.devnull).stat().st_rdev)
        (state / "gres.conf").write_text(f"Name=gpu File={state}/gpu[0-{GPUS - 1}]\n")
        nodes = "\n".join(_NODE.format(n, _FIRST_PORT + n) for n in range(NODES))
        settings = _SETTINGS.format(state=state, plugins=self._plugins, gpus=GPUS, nodes=nodes)
        (state / "slurm.conf").write_text(settings)

    def _start_daemons(self):
        state = self._state
        self.run("mungekey", "--create", "--keyfile", state / "munge.key")
        files = {"key-file": "key", "socket": "socket", "pid-file": "pid", "seed-file": "seed"}
        options = [f"--{option}={state}/munge.{suffix}" for option, suffix in files.items()]
        self._start("munge", "munged", "--foreground", "--force", *options)
        wait_for((state / "munge.socket").exists, 10)
        self._start("controller", "slurmctld", "-D", "-i")
        (stepd,) = {path.resolve() for path in self._root.glob("usr/sbin/slurmstepd*")}
        stepd = state / "slurmstepd" if stepd.name.endswith("-wlm") else stepd
        for name in (f"node{n}" for n in range(NODES)):
            (state / name).mkdir()
            self._start(name, "slurmd", "-D", "-N", name, "-d", stepd)
        idle = ("sinfo", "--noheader", "--partition=usual", "--states=idle", "--format=%D")
        wait_for(lambda: self.run(*idle) == str(NODES), 30)

    def _start(self, name, *command):
        with (self._state / f"{name}.log").open("w") as log:
            subprocess.Popen(list(map(str, command)), env=self.environment, stdout=log, stderr=log)
