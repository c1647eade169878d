import gc
import json
import os
import sys
import tempfile
from contextlib import suppress
from pathlib import Path

import numpy as np
import pytest
from click.testing import CliRunner

from tests import bare_node, jitter, quick_run
from tests.emulator import compiler
from tests.emulator.cupy import Cupy
from tests.real_cupy.harness import Harness, obstacle
from tests.remedies import FLAGS_OF, foreign_flags
from wese_gpu import read_campaign, simulate
from wese_gpu.cli import main
from wese_gpu.core import backends
from wese_gpu.core.equations.functions import REGISTRIES
from wese_gpu.searching import pace
from wese_gpu.terms import for_python

with suppress(ImportError):
    import matplotlib  # noqa: F401  (a search then draws here, and spares a helper's start)

SHARED = Path(__file__).parents[2] / "shared"


def pytest_addoption(parser):
    parser.addoption("--require-gpu", action="store_true", help="fail GPU tests if there is no GPU")
    parser.addoption("--sanitize", action="store_true", help="emulate CUDA under AddressSanitizer")
    parser.addoption("--seeds", type=int, default=1, help="draw each hard case this many times")
    parser.addoption("--jitter", type=int, metavar="SEED", help="move generated samples by 1e-7")


def pytest_configure(config):
    jitter.install(config.getoption("--jitter"))
    if compiler.SHARED_BUILDS not in os.environ:  # workers and other children inherit it
        builds = tempfile.TemporaryDirectory(prefix="wese-emulator-")
        config.add_cleanup(builds.cleanup)
        os.environ[compiler.SHARED_BUILDS] = builds.name


class ModuleWithOptionalImports(pytest.Module):
    """A test file that is skipped if it imports a package that a GPU node may lack."""

    def collect(self):
        try:
            return super().collect()
        except self.CollectError as error:
            package = str(getattr(error.__cause__, "name", "")).partition(".")[0]
            if package in bare_node.MAY_LACK:
                lacking(f"needs the package {package}")
            raise


def pytest_pycollect_makemodule(module_path, parent):
    return ModuleWithOptionalImports.from_parent(parent, path=module_path)


@pytest.hookimpl(wrapper=True)
def pytest_collection_modifyitems(config, items):
    for item in items:
        if "gpu" in getattr(item, "fixturenames", ()):
            item.add_marker("gpu")
    quick_run.mark_other_cases_slow(items)
    yield  # -m selects here
    if quick_run.is_quick(config):
        quick_run.put_kernels_last_for_the_second_worker(items)


def pytest_collection_finish():
    gc.freeze()  # or every collection of garbage would walk through all that has been imported


@pytest.hookimpl(wrapper=True)
def pytest_runtest_protocol(item):
    with pytest.MonkeyPatch.context() as patch:
        if quick_run.is_quick(item.config) and not item.get_closest_marker("renders"):
            quick_run.skip_rendering(patch)
        return (yield)


@pytest.fixture(autouse=True)
def short_timing_rounds(monkeypatch):
    """Let a plan time its fits briefly. A test of the time itself uses a pretend clock."""
    monkeypatch.setattr(pace, "_SECONDS", 0.05)


@pytest.fixture(autouse=True)
def no_functions_left_registered(monkeypatch):
    for registry in REGISTRIES.values():
        monkeypatch.setattr(registry, "_definitions", dict(registry._definitions))
        monkeypatch.setattr(registry, "_not_received", {})


@pytest.fixture
def without_jitter(monkeypatch):
    monkeypatch.setattr(jitter, "seed", None)


def pytest_generate_tests(metafunc):
    if "draw" in metafunc.fixturenames:
        metafunc.parametrize("draw", range(metafunc.config.getoption("--seeds")))


def lacking(reason):
    """Skip for want of a tool, except in CI, which installs them all."""
    (pytest.fail if os.environ.get("WESE_REQUIRE_TOOLS") else pytest.skip)(reason)


@pytest.fixture
def emulate(monkeypatch, request):
    """Call it to put an emulated GPU in CuPy's place."""
    if compiler.COMPILER is None:
        lacking("emulating CUDA needs a C++ compiler")

    def install(**settings):
        mode = "address" if request.config.getoption("--sanitize") else "plain"
        cupy = Cupy(**{"mode": mode} | settings)
        monkeypatch.setitem(sys.modules, "cupy", cupy)
        return cupy

    return install


@pytest.fixture
def gpu(request):
    choice = backends.choose("auto")
    if choice.name != "cuda":
        stop = pytest.fail if request.config.getoption("--require-gpu") else pytest.skip
        stop(f"needs a GPU: {choice.reason}")
    return choice


@pytest.fixture(scope="session")
def harness(tmp_path_factory):
    """Runs a process that has the real CuPy over a mock of the driver."""
    if reason := obstacle():
        lacking(reason)
    return Harness(tmp_path_factory.mktemp("real-cupy"))


ON_A_DEVICE = pytest.param("gpu", marks=pytest.mark.gpu)


@pytest.fixture(params=["cpu", "emulated-forward", "emulated-reverse", ON_A_DEVICE])
def choice(request):
    """Each backend in turn."""
    if request.param == "gpu":
        return request.getfixturevalue("gpu")
    if request.param == "cpu":
        return backends.choose("cpu")
    # The reverse order runs without fused multiply-adds, and without tensor cores.
    forward = {"mode": "fused", "architecture": 80}
    request.getfixturevalue("emulate")(
        **forward if "forward" in request.param else {"order": "reverse"}
    )
    return backends.choose("cuda")


@pytest.fixture(scope="session")
def shared():
    if not SHARED.is_dir():
        pytest.skip("the reference files in ../shared are not distributed with the project")
    return SHARED


@pytest.fixture(scope="session")
def reference_campaign(shared):
    return read_campaign(shared / "campaign/TimeSeriesData.zip", shared / "campaign/buoy.txt")


@pytest.fixture(scope="session")
def campaign():
    return simulate(60, 128, seed=3)


@pytest.fixture
def native(campaign, tmp_path):
    campaign.save(tmp_path / "campaign.npz")
    return tmp_path / "campaign.npz"


class Command:
    """The command line, in this process."""

    def __call__(self, *arguments, code=0):
        result = CliRunner().invoke(main, list(map(str, arguments)), catch_exceptions=False)
        assert result.exit_code == code, result.output
        assert for_python(result.output) == result.output  # no message shows both its wordings
        if arguments[0] in FLAGS_OF and "Usage:" not in result.stderr:
            assert not foreign_flags(result.stderr, arguments[0])
        return result

    def json(self, *arguments):
        return json.loads(self(*arguments, "--json").stdout)

    def refuses(self, *arguments):
        return self(*arguments, code=2).stderr


@pytest.fixture
def wese():
    return Command()


@pytest.fixture(scope="session")
def saturating():
    return simulate(hs=2.5 + 1.3 * np.sin(np.arange(160) / 4), seed=100, echo="barrick")
