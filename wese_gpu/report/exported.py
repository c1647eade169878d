"""This module holds a table in a manuscript's two forms: CSV with every digit, and LaTeX."""

from typing import Any, NamedTuple

Row = dict[str, Any]
_FORMULA_SIGNS = ("=", "+", "-", "@")


class Exported(NamedTuple):
    """Exported holds a table's rows and its LaTeX, which is "" if another table's file has it."""

    rows: list[Row]
    tex: str

    def files(self, name: str, columns: list[str] | None = None) -> dict[str, bytes]:
        """Return the content of NAME.csv and NAME.tex. The columns default to the rows' keys."""
        import pandas as pd

        from wese_gpu.utils.record_tables import as_csv

        cells = [{key: _as_text(value) for key, value in row.items()} for row in self.rows]
        table = as_csv(pd.DataFrame(cells, columns=columns, dtype=object))
        return {f"{name}.csv": table} | ({f"{name}.tex": self.tex.encode()} if self.tex else {})


def _as_text(value: Any) -> Any:
    """Put an apostrophe before a user's name that a spreadsheet would take for a formula."""
    return f"'{value}" if isinstance(value, str) and value.startswith(_FORMULA_SIGNS) else value
