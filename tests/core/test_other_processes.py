"""A ``Scorer``, a grid and a model in a user's other processes and threads."""

import copy
import pickle
import subprocess
import sys
import textwrap
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from tests.searching.test_own_functions import forget
from wese_gpu import WESE, Grid, Scorer, WeseError, register_statistic
from wese_gpu.core.backends.cpu.backend import CpuBackend
from wese_gpu.core.equations import STATISTICS

PRELUDE = """
import multiprocessing, threading
import numpy as np
import wese_gpu as wese

campaign = wese.simulate(60, 128, seed=3)
"""


def run_script(folder, body):
    """Run asserts in a process of their own, which can be stopped if it hangs."""
    (folder / "script.py").write_text(PRELUDE + textwrap.dedent(body))
    done = subprocess.run(
        [sys.executable, folder / "script.py"], capture_output=True, text=True, timeout=240
    )
    assert done.returncode == 0, done.stderr


@pytest.mark.slow
def test_a_scorer_works_in_a_forked_child_and_still_in_its_parent(tmp_path):
    run_script(
        tmp_path,
        """
        def rmse(window):
            return scorer.score([{"window": window}]).rmse[0]

        with wese.Scorer(campaign, backend="cpu") as scorer:
            expected = [rmse(8), rmse(16), rmse(32)]
            with multiprocessing.get_context("fork").Pool(2) as pool:
                np.testing.assert_allclose(pool.map_async(rmse, [8, 16, 32]).get(30), expected)
            np.testing.assert_allclose(rmse(8), expected[0])
        """,
    )


def test_a_scorer_on_a_gpu_refuses_a_forked_child(emulate, campaign, monkeypatch):
    emulate()
    with Scorer(campaign, backend="cuda") as scorer:
        with monkeypatch.context() as as_a_child:
            as_a_child.setattr("os.getpid", lambda: -1)
            with pytest.raises(WeseError, match=r"another process.*spawn"):
                scorer.score([{}])
        assert scorer.score([{}]).status[0] == "ok"


def test_a_call_that_another_thread_closes_says_so(campaign, monkeypatch):
    has_begun, score = threading.Event(), CpuBackend.score

    def score_once_closed(backend, batches):
        has_begun.set()
        backend.stopping.wait(30)
        return score(backend, batches)

    scorer = Scorer(campaign, backend="cpu", threads=1)
    monkeypatch.setattr(CpuBackend, "score", score_once_closed)
    with ThreadPoolExecutor(1) as pool:
        call = pool.submit(scorer.score, Grid(windows="4:64:4", steps=1))
        assert has_begun.wait(30)
        scorer.close()
        with pytest.raises(WeseError, match="This Scorer is closed"):
            call.result(30)


@pytest.mark.slow
def test_grid_search_cv_has_the_functions_in_its_workers_even_after_an_edit(tmp_path):
    run_script(
        tmp_path,
        """
        from sklearn.model_selection import GridSearchCV, TimeSeriesSplit

        def scores():
            wanted = {"statistic": ["mine", "std", "var"]}
            found = GridSearchCV(wese.WESE(ridge=1e-3), wanted, cv=TimeSeriesSplit(2), n_jobs=2)
            return found.fit(campaign.iq, campaign.hs).cv_results_["mean_test_score"]

        power = 1
        wese.register_statistic("mine", lambda w, axis: w.std(axis) ** power)
        mine, std, _ = scores()
        np.testing.assert_allclose(mine, std, atol=1e-6)
        power = 2
        mine, _, var = scores()
        np.testing.assert_allclose(mine, var, atol=1e-6)
        """,
    )


@pytest.mark.parametrize("method", ["spawn", "fork"])
@pytest.mark.quick_cases
def test_a_pools_worker_takes_its_parents_latest_function(tmp_path, method):
    run_script(
        tmp_path,
        f"""
        wese.register_statistic("mine", np.std)

        def work(grid, model):
            with wese.Scorer(campaign, backend="cpu") as scorer:
                return scorer.score(grid).rmse.to_numpy(), model.predict(campaign)

        if __name__ == "__main__":
            with multiprocessing.get_context({method!r}).Pool(1) as pool:
                wese.register_statistic("mine", lambda w, axis: w.var(axis))
                grid = wese.Grid(
                    representations="Q", statistics="mine,var", windows=8, samples=64, smoothing=1
                )
                model = wese.Ensemble([wese.WESE(statistic="mine").fit(campaign)])
                (mine, var), estimates = pool.apply_async(work, (grid, model)).get(200)
            np.testing.assert_allclose(mine, var, atol=1e-6)
            np.testing.assert_allclose(estimates, model.predict(campaign))
        """,
    )


def test_a_pickle_never_replaces_a_function_that_was_registered_here(campaign):
    register_statistic("mine", np.std)
    model = WESE(statistic="mine").fit(campaign)
    content, estimates = pickle.dumps(model), model.predict(campaign)
    assert vars(copy.deepcopy(model)).keys() == vars(model).keys()
    register_statistic("mine", np.var)
    with pytest.raises(WeseError, match="'mine' has changed"):
        pickle.loads(content).predict(campaign)
    assert STATISTICS.get("mine").function is np.var
    forget()
    np.testing.assert_allclose(pickle.loads(content).predict(campaign), estimates)


def test_a_function_that_cannot_travel_says_why_and_hinders_no_other():
    lock, grid = threading.Lock(), Grid(windows=8)
    register_statistic("locked", lambda w, axis: lock and w.std(axis))
    register_statistic("reads a grid", lambda w, axis: w.std(axis) * grid.windows[0])
    content = pickle.dumps(grid)
    forget()
    assert pickle.loads(content) == grid
    assert Grid(statistics="reads a grid").statistics == ("reads a grid",)
    with pytest.raises(WeseError, match=r"'locked' cannot be sent.*lock"):
        Grid(statistics="locked")
