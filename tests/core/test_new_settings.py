"""A variant that the package does not have yet, added as a maintainer would add it."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

from tests.core.new_variant import VARIANTS


@pytest.mark.parametrize("name", VARIANTS)
@pytest.mark.quick_cases
def test_a_variant_that_touches_four_files_works_everywhere(name, tmp_path):
    assert len(VARIANTS[name].edits) <= 4
    environment = os.environ | {"PYTHONPATH": str(Path(__file__).parents[2])}
    command = [sys.executable, "-m", "tests.core.new_variant", name]
    run = subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, text=True)
    assert run.returncode == 0, run.stderr
