"""Work that is shared over a pool, or queued on one thread."""

import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import pytest

from wese_gpu.utils.threads import ALONE, Helpers, Queued

PARTS = [slice(0, 4), slice(4, 8), slice(8, 10)]


def test_parts_come_back_in_order_from_several_threads():
    met = threading.Barrier(3)

    def work(part):
        met.wait(60)
        return part

    with ThreadPoolExecutor(2) as pool:
        assert Helpers(pool, 2).map_parts(work, 10, 4) == PARTS
    assert ALONE.map_parts(lambda part: part, 10, 4) == PARTS
    assert ALONE.map_parts(lambda part: part, 0, 4) == []


def test_the_pools_only_thread_may_ask_the_pool_for_help():
    with ThreadPoolExecutor(1) as pool:
        asked = pool.submit(Helpers(pool, 3).map_parts, lambda part: part, 10, 4)
        assert asked.result(60) == PARTS


@pytest.mark.parametrize("in_helper", [False, True])
def test_a_parts_error_reaches_the_caller(in_helper):
    met, caller = threading.Barrier(2), threading.current_thread()

    def work(part):
        met.wait(60)
        if (threading.current_thread() is not caller) == in_helper:
            raise ValueError("a bad part")

    with ThreadPoolExecutor(1) as pool, pytest.raises(ValueError, match="a bad part"):
        Helpers(pool, 1).map_parts(work, 2, 1)


def test_queued_calls_run_in_order_and_never_far_behind():
    done = []
    with closing(Queued("test", most=2)) as queued:
        for number in range(50):
            queued.add(done.append, number)
            assert len(done) >= number - 1
        queued.wait()
    assert done == list(range(50))


def test_a_queued_calls_error_is_raised_later():
    may_fail = threading.Event()

    def fail():
        may_fail.wait(60)
        raise OSError("a full disk")

    with closing(Queued("test", most=2)) as queued:
        queued.add(fail)
        may_fail.set()
        with pytest.raises(OSError, match="a full disk"):
            queued.wait()
