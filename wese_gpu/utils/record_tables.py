"""This module makes tables with a row per record, as ``search`` and ``predict`` write them."""

from pathlib import Path

import pandas as pd

from wese_gpu.utils.arrays import Array, Ints, Times
from wese_gpu.utils.files import write_durably

TIME_FORMAT = "%Y-%m-%dT%H:%M:%SZ"


def record_table(numbers: Ints, time: Times | None, **columns: Array) -> pd.DataFrame:
    """Return a table of each record's number, its UTC time if known, and then ``columns``."""
    stamps = {} if time is None else {"time": pd.to_datetime(time, utc=True)}
    return pd.DataFrame({"record": numbers, **stamps, **columns})


def as_csv(table: pd.DataFrame, header: bool = True) -> bytes:
    """Return a table as CSV, with ISO 8601 times."""
    return str(table.to_csv(index=False, header=header, date_format=TIME_FORMAT)).encode()


def write_csv(table: pd.DataFrame, path: Path) -> None:
    """Write a table whole or not at all."""
    write_durably(path, as_csv(table))
