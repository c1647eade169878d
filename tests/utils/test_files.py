import json
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from wese_gpu.utils.files import atomic, to_json, write_durably


def test_overlapping_writers_leave_one_whole_file_with_its_permissions(tmp_path):
    (path := tmp_path / "model.json").touch()
    path.chmod(0o640)
    with atomic(path) as slow:
        slow.write(b"slow" * 9999)
        write_durably(path, b"quick")
        assert path.read_bytes() == b"quick"
    assert path.read_bytes() == b"slow" * 9999
    contents = [bytes([n]) * 10**5 * n for n in range(1, 31)]
    with ThreadPoolExecutor(8) as pool:
        list(pool.map(lambda content: write_durably(path, content), contents))
    assert path.read_bytes() in contents
    assert path.stat().st_mode & 0o777 == 0o640
    assert list(tmp_path.iterdir()) == [path]


def test_long_vectors_are_written_as_json_writes_them():
    long = np.random.default_rng(0).standard_normal(100) * 1e-7
    content = {"a": long, "b": [{"c": long, "d": 1}, long], "e": np.append(long, np.nan)}
    plain = {"a": [*long], "b": [{"c": [*long], "d": 1}, [*long]], "e": [*long, None]}
    assert to_json(content) == json.dumps(plain, indent=2)
