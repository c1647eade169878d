"""What ``make test`` does to save time. A run that includes the ``slow`` tests does none of it.

docs/development.md says what may be left out of a quick run.
"""

import functools
import io
import re
from collections import defaultdict
from fnmatch import fnmatchcase

# The tests in these folders need no CPU kernels, unless their file runs a search.
WITHOUT_KERNELS = ("tests/readers/", "tests/echo/", "tests/simulation/", "tests/models/")
RUNS_A_SEARCH = re.compile(r'\bsearch\(|"search"|\bScorer\(')
ONLY_EMULATED = re.compile(r"test_cuda_\w+\.py::.*(sanitizer|race|broken_kernel)")


def is_quick(config):
    return "not slow" in config.option.markexpr


def mark_other_cases_slow(items):
    """Mark as slow each case that its test's ``quick_cases`` marker does not keep.

    The marker keeps the cases whose ids match one of its patterns, or else the test's first case.
    """
    cases_by_test = defaultdict(list)
    for item in items:
        if item.get_closest_marker("quick_cases") and not item.get_closest_marker("gpu"):
            cases_by_test[item.function].append(item)
    for cases in cases_by_test.values():
        patterns = cases[0].get_closest_marker("quick_cases").args
        kept = [case for case in cases if is_among(case, patterns)] or cases[:1]
        for case in cases:
            if case not in kept:
                case.add_marker("slow")


def is_among(case, patterns):
    return any(fnmatchcase(case.callspec.id, pattern) for pattern in patterns)


def put_kernels_last_for_the_second_worker(items):
    """Order the tests so that only the first of two workers compiles the CPU's kernels.

    Each worker starts on one half of the list. The second then finds the kernels in the cache.
    """
    files = {item.path for item in items if item.nodeid.startswith(WITHOUT_KERNELS)}
    files = {file for file in files if not RUNS_A_SEARCH.search(file.read_text(encoding="utf-8"))}
    without, others = [], []
    for item in items:
        needs_no_kernels = item.path in files or ONLY_EMULATED.search(item.nodeid)
        (without if needs_no_kernels else others).append(item)
    middle = len(items) // 2
    items[:] = others[:middle] + without + others[middle:]


def skip_rendering(patch):
    """Have matplotlib save an empty picture for each figure. The figures are still built."""
    try:
        from matplotlib.figure import Figure
    except ImportError:
        return
    render = Figure.savefig

    def save_empty(figure, file, format, **options):
        file.write(empty_picture(render, format))

    patch.setattr(Figure, "savefig", save_empty)


@functools.cache
def empty_picture(render, format):
    from matplotlib.figure import Figure

    content = io.BytesIO()
    render(Figure(figsize=(1, 1)), content, format=format)
    return content.getvalue()
