"""This module reads radar records from text, and finds which columns are the samples."""

import re
from collections import Counter
from contextlib import suppress

import numpy as np

from wese_gpu.errors import WeseError
from wese_gpu.readers import naming
from wese_gpu.readers.buoys.heights import one_series
from wese_gpu.readers.clocks import times, zones
from wese_gpu.readers.clocks.unread import possible_times
from wese_gpu.readers.opening.sources import Source
from wese_gpu.readers.radars.binary import BARE
from wese_gpu.readers.radars.rows import (
    IMAGINARY,
    close_up_rows,
    parse_sample,
    remark_columns,
    take_heading,
)
from wese_gpu.readers.radars.shaping import as_iq, combine, in_records, run_lengths
from wese_gpu.readers.series import Notes, Options, Radar
from wese_gpu.readers.tables import records
from wese_gpu.readers.tables.encoding import NotTextError, decode
from wese_gpu.readers.tables.lines import Row
from wese_gpu.readers.tables.table import Table, counts_rows
from wese_gpu.readers.tables.text import (
    CLOCK,
    DATE,
    MISSING,
    Text,
    split_text,
)
from wese_gpu.readers.tables.title import title_of
from wese_gpu.utils.arrays import Array, Ints, Times
from wese_gpu.utils.process import warning_filter

_COUNTERS = ("", "index", "idx", "n", "no", "sample", "samples", "unnamed0")
_GROUPS = ("record", "rec", "hour")
_COUNTS = re.compile(r"[-\d\s,;|]+")
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}([.,])\d{3}")


def radar_from_text(
    source: Source, counts: list[int], with_hs: bool, options: Options, notes: Notes
) -> Radar:
    """Return the records of one text file, with its times and, if ``with_hs``, its wave heights."""
    text = _text(source, options, notes)
    remarks, lines = remark_columns(text), text.lines
    names, first = take_heading(text, remarks, source.name, notes)
    above = [
        Row.of(0, text.cells(line) or [""], line) for line in lines[: lines.index(text.lines[0])]
    ]
    title = title_of([row for row in above if row.cells != names])
    dated = [i for i, cell in enumerate(first[:4]) if DATE.match(cell) or CLOCK.fullmatch(cell)]
    dated += [i for i in range(4, len(first))[-2:] if DATE.match(first[i])]
    values = _numbers(text, len(first), dated + remarks, source.name, options, notes)
    if fills := naming.fill_values(title):
        values[np.isin(values.real, fills)] = np.nan

    empty = [i for i in remarks if i < len(first) and not first[i]]
    if lost := [i for pair in naming.iq_pairs(names) for i in pair if i in empty]:
        raise WeseError(f"{source.name}: the column {names[lost[0]]} is empty. Export it again.")
    named = {i: name for i, name in enumerate(names) if not name.isdecimal() and i not in empty}
    hs = [
        i
        for i, name in named.items()
        if naming.hs_likeness(name) == naming.SURE or name == options.hs_variable
    ]
    clocks = [i for i, name in named.items() if naming.is_time(name) and i not in dated]
    groups = [i for i, name in named.items() if naming.key(name) in _GROUPS]
    counters = [i for i, name in named.items() if naming.key(name) in _COUNTERS and len(names) > 1]
    if not names and len(first) > 1 and len(values) > 4 and counts_rows(values[:, 0]):
        notes.add("The first column only counts the rows, and is passed over.")
        counters = [0]
    keep = np.delete(np.arange(len(first)), dated + remarks + hs + clocks + groups + counters)
    samples, is_series = _samples(values, names, keep, source.name, options)

    def beside(columns: list[int]) -> Table:
        """Return a table of ``columns``, with the columns of times and remarks."""
        columns = list(dict.fromkeys([*columns, *dated, *remarks, *clocks]))

        def cells(index: int) -> Array:
            if (i := columns[index]) not in dated + remarks:
                return values[:, i].real
            return np.array([text.cells(line)[i] for line in text.lines], object)

        labels = [names[i] if names else str(i + 1) for i in columns]
        return Table(source.name, labels, cells, text.numbers, headed=bool(names), title=title)

    time = _times(beside(dated or clocks), len(dated), options, notes) if dated or clocks else None
    lengths = (
        run_lengths(values[:, (groups or clocks)[0]].real)
        if is_series and groups + clocks
        else None
    )
    # A clock that is no date may count the hours, or only the seconds.
    counts_hours = time is None and lengths is not None and lengths.min() >= (2 if hs else 16)
    if lengths is not None and (groups or (counts_hours and not options.record_length)):
        iq = in_records(samples, lengths, source.name)
    else:
        own = [len(values)] if (hs or time is not None) and len(keep) > 2 else []
        iq = as_iq(samples, own + counts, source.name, options, notes)
    if not (with_hs and hs):
        unread = possible_times(beside([])) if time is None and len(values) == len(iq) else []
        return Radar(source.name, iq, time, unread=unread)
    if options.hs_variable in names:
        hs = [names.index(options.use("hs_variable"))]
    if len(hs) > 1:
        raise WeseError(
            f"{source.name} is ambiguous: more than one column may be Hs. Choose with "
            "--hs-variable."
        )
    return Radar(source.name, iq, time, one_series(beside(hs), 0, None, options, notes))


def _text(source: Source, options: Options, notes: Notes) -> Text:
    try:
        content = decode(source.read(), source.name, notes, options.names())
    except NotTextError as error:
        raise WeseError(f"{error} {BARE}") from error
    if content.lstrip()[:1] == "{" and records.parse(content, source.name) is not None:
        raise WeseError(
            f"{source.name} is JSON, which wese reads for a buoy (--buoy) and not for a radar. "
            "Save the samples as .npy or as CSV."
        )
    text = split_text(content, source.name, options.decimal, pairs=True)
    close_up_rows(text)
    return text


def _numbers(
    text: Text, width: int, skipped: list[int], source: str, options: Options, notes: Notes
) -> Array:
    """Return every cell as a number, with NaN in the ``skipped`` columns."""
    lines, is_complex = text.lines, any(IMAGINARY.search(line[:400]) for line in text.lines[:50])
    _check_grouping(text, source, options)
    if text.separator != "," and any("," in line for line in lines):
        lines = [line.replace(",", ".") for line in lines]
    if is_complex:
        lines = [line.lower().replace("i", "j").replace("jnf", "inf") for line in lines]
    # Parsing a receiver's counts as integers is three times as fast, but -0 would lose its sign.
    if _COUNTS.fullmatch(lines[0][:400]) and not any("-0" in line for line in lines):
        with suppress(ValueError, OverflowError, DeprecationWarning), warning_filter("error"):
            whole = np.loadtxt(lines, np.int64, comments=None, delimiter=text.separator, ndmin=2)
            return whole.astype(float)
    try:
        dtype = complex if is_complex else float
        return np.loadtxt(
            lines, dtype, comments=None, delimiter=text.separator, quotechar='"', ndmin=2
        )
    except ValueError:
        pass  # dates, gaps, rare spellings or a fault: go cell by cell, which can name the place
    rows = [text.cells(line) for line in text.lines]
    usual = Counter(map(len, rows)).most_common(1)[0][0]
    values = np.full((len(rows), width), np.nan, complex)
    for number, cells in zip(text.numbers, rows, strict=True):
        if len(cells) != usual:
            raise WeseError(
                f"{source}, line {number}: {len(cells)} values, where the other lines have "
                f"{usual}. The records differ in length, or the file is truncated. Correct or "
                "delete that line."
            )
    for number, cells, out in zip(text.numbers, rows, values, strict=True):
        for i, cell in enumerate(cells):
            if i in skipped or cell.lower() in MISSING:
                continue
            if (value := parse_sample(cell)) is None:
                raise WeseError(
                    f"{source}, line {number}: {cell[:40]!r} is not a number. Correct it, or write "
                    "NaN."
                )
            out[i] = value
    return values if is_complex else values.real


def _check_grouping(text: Text, source: str, options: Options) -> None:
    """Refuse 7,768 beside 397, which may be whole numbers with their thousands marked."""
    cells = [cell for line in text.lines[:100] for cell in text.cells(line[:600])][:200]
    marked = [cell for cell in cells[:-1] if "." in cell or "," in cell]
    whole = any(re.fullmatch(r"[+-]?\d{2,3}", cell) for cell in cells[:-1])
    if (
        options.decimal is None
        and whole
        and len(marked) > 5
        and all(map(_GROUPED.fullmatch, marked))
    ):
        raise WeseError(
            f"{source}: {marked[0]!r} is ambiguous, since its mark may group thousands. If it is a "
            "decimal mark, say so with --decimal; if not, save the file without grouping."
        )


def _times(table: Table, dated: int, options: Options, notes: Notes) -> Times | None:
    """Return the times in the first ``dated`` columns, or else in the first column's numbers."""
    if dated and not DATE.match(table.first(0)):
        return None
    if dated:
        cells = [" ".join(row) for row in zip(*map(table.column, range(dated)), strict=True)]
        found = times.from_text(cells, table.source, options, notes, lines=table.lines)
    else:
        found = times.from_numbers(table.numbers(0))
    columns = list(range(dated or 1))
    return (
        None if found is None else zones.in_utc(found, table, columns, options, notes, buoy=False)
    )


def _samples(
    values: Array, names: list[str], keep: Ints, source: str, options: Options
) -> tuple[Array, bool]:
    """Return the table's samples, and whether they are a single complex column."""
    if options.use("variable") and options.variable:
        labels = names or [str(i + 1) for i in range(values.shape[1])]
        table = Table(
            source, labels, lambda i: values[:, i], range(len(values)), headed=bool(names)
        )
        keep = np.array([table.find(name, "--variable") for name in options.variable.split(",", 1)])
        pairs = [(0, 1)] if len(keep) == 2 else []
    else:
        pairs = naming.iq_pairs([names[i] for i in keep]) if names and np.isrealobj(values) else []
    if pairs:
        values = combine(*(values[:, keep[list(side)]].real for side in zip(*pairs, strict=True)))
    else:
        values = values[:, keep] if len(keep) < values.shape[1] else values
        if (
            len(names)
            and 2 < len(keep) < 8
            and len(values) > 64
            and len({re.sub(r"\d+", "", names[i]) for i in keep}) > 1
        ):
            raise WeseError(
                f"{source} is ambiguous: its columns are {', '.join(names)}. Name the radar's with "
                "--variable NAME, or --variable I,Q for a pair."
            )
    return values, values.shape[1] == 1 and np.iscomplexobj(values)
