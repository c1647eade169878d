"""The table as CSV. Release 0.2's lacks the last three columns, and gains them when continued."""

import io

import numpy as np
import pandas as pd

from wese_gpu.operation.table import Table
from wese_gpu.utils.record_tables import as_csv, record_table

_FIRST, _LATER = ["record", "hs", "raw", "flag", "model"], ["level", "fault", "digest"]


def read(content: bytes) -> Table:
    """Raises ``ValueError`` with the cause."""
    frame = pd.read_csv(
        io.BytesIO(content), dtype=object, na_filter=False
    )  # pandas may round floats
    if [name for name in frame if name != "time"] not in (_FIRST, _FIRST + _LATER):
        raise ValueError("its columns are not record, time, hs, raw, flag, model and so on")
    text = {name: frame[name].to_numpy(object, copy=True) for name in frame}
    commas = content.count(b",") == (len(frame) + 1) * (frame.shape[1] - 1)
    if not (content.endswith(b"\n") and commas) or (text["model"] == "").any():
        raise ValueError("a row is cut short")
    text = {name: np.full(len(frame), "", object) for name in _LATER} | text
    hs, level = (np.where(text[n] == "", "nan", text[n]).astype(float) for n in ("hs", "level"))
    time = None
    if "time" in text:
        if not all(len(stamp) == 20 and stamp[-1] == "Z" for stamp in text["time"]):
            raise ValueError("its times are not like 2018-07-05T00:00:00Z")
        time = text["time"].astype("U19").astype("M8[ms]")
    record, raw = text["record"].astype(int), text["raw"].astype(float)
    flag, model, fault, digest = (text[name] for name in ("flag", "model", "fault", "digest"))
    return Table(record, time, hs, raw, flag, model, level, fault, digest)


def write(table: Table, before: bytes, unchanged: int) -> bytes:
    """The first ``unchanged`` rows are copied from the file as it was."""
    lines = before.splitlines(keepends=True)
    current = bool(lines) and lines[0].endswith(b",digest\n") and all(map(bytes.strip, lines))
    rest = table.take(slice(unchanged * current, None))
    columns = {name: getattr(rest, name) for name in _FIRST[1:] + _LATER}
    rows = as_csv(record_table(rest.record, rest.time, **columns), header=not current)
    return b"".join(lines[: (unchanged + 1) * current]) + rows
