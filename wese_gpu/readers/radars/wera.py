"""This module reads WERA's .SORT and .USORT files. docs/beamforming.md has the layouts."""

import itertools
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from wese_gpu.errors import WeseError
from wese_gpu.readers.clocks.names import from_names
from wese_gpu.readers.opening import sources
from wese_gpu.readers.opening.sources import Source
from wese_gpu.readers.radars import wera_header
from wese_gpu.readers.radars.files import matching
from wese_gpu.readers.radars.wera_header import Header, code_in
from wese_gpu.readers.series import Notes, Options
from wese_gpu.utils.arrays import Array, Floats
from wese_gpu.utils.text import listed

CUT_SHORT = "it is cut short"
_SORT, _USORT = "FMSOCO", "FMUNSO"
_OTHERS = {
    "FMSOCN": "an .RFI file, which holds interference and no sea echo",
    "FMCASW": "a .RAW file, which is not yet resolved in range",
    "FMRADG": "a file of radial currents",
}
_SUFFIXES = {".sort": _SORT, ".usort": _USORT, ".rfi": "FMSOCN", ".raw": "FMCASW"}
_NEARLY_ALL = 7 / 8  # of the files; the rest are odd ones, and not a second campaign


@dataclass
class Run:
    """A Run is a series of chirps without a gap, such as one .SORT file holds.

    A ``fault`` says why the run cannot be used. The time may then be from the file's name.
    """

    source: Source
    time: np.datetime64
    local: bool = False
    header: Header | None = None
    fault: str = ""

    def cells(self, first: int, count: int) -> Array:
        """Read only ``count`` range cells, as (count, antennas, chirps) complex64."""
        header = self.header
        assert header is not None
        with sources.reading(self.source.name):
            data = self.source.part(
                wera_header.SIZE + first * header.cell_bytes, count * header.cell_bytes
            )
            return np.frombuffer(data, "<c8").reshape(count, header.antennas, header.chirps)

    def may_be_arriving(self) -> bool:
        """Return whether the run is sound, or is only cut short and so may still be in writing."""
        return self.fault in ("", CUT_SHORT)

    def is_copy_of(self, other: "Run") -> bool:
        """Return whether two runs have identical samples in their first range cell."""
        return self.cells(0, 1).tobytes() == other.cells(0, 1).tobytes()


@dataclass
class Piece(Run):
    """A Piece is one .USORT file, a part of a run. ``phases`` are the antennas', in radians."""

    phases: Floats | None = None

    def cells(self, first: int, count: int) -> Array:
        """Return (count, antennas, chirps) samples, with the antennas' phases removed.

        The ranges are interleaved, so the whole file is read.
        """
        header = self.header
        assert header is not None
        assert self.phases is not None
        with sources.reading(self.source.name):
            data = self.source.part(wera_header.SIZE, header.ranges * header.cell_bytes)
            shape = header.chirps, header.antennas, header.ranges
            cells = np.frombuffer(data, "<c8").reshape(shape)[:, :, first : first + count].T
        turns = np.exp(-1j * self.phases).astype(np.complex64)
        with np.errstate(invalid="ignore", over="ignore"):
            return np.asarray(np.multiply(cells, turns[:, None], order="C"))


def by_hour(runs: list[Run]) -> list[list[Run]]:
    """Group runs by their clock hour. The runs must be in order of time."""
    groups = itertools.groupby(runs, lambda run: run.time.astype("M8[h]"))
    return [list(group) for _, group in groups]


def are_pieces(runs: list[Run]) -> bool:
    """Return whether the runs, which must all be of one kind, are .USORT files."""
    return bool(runs) and isinstance(runs[0], Piece)


def kind_name(of_pieces: bool) -> str:
    """Return the files' suffix for a message: .USORT for pieces, and otherwise .SORT."""
    return ".USORT" if of_pieces else ".SORT"


def _with_head(source: Source) -> tuple[Source, bytes]:
    """Return a file, unpacked if it is gzipped, and its header's bytes."""
    with sources.reading(source.name):
        head = source.part(0, wera_header.SIZE)
        if head.startswith(sources.GZIP):
            source = sources.gunzipped(source)
            with source.open() as content:
                head = content.read(wera_header.SIZE)
    return source, head


def _code_by_suffix(name: str) -> str | None:
    return _SUFFIXES.get(Path(name.lower().removesuffix(".gz")).suffix)


def is_named_as_echo(name: str) -> bool:
    """Return whether a name ends in .SORT or .USORT, gzipped or not."""
    return _code_by_suffix(name) in (_SORT, _USORT)


def is_wera(found: Sequence[Source]) -> bool:
    """Return whether any file is WERA's, judging by the first few of each pattern of names."""
    seen: Counter[str] = Counter()
    for source in found:
        shape = sources.pattern(source.member)
        seen[shape] += 1
        with suppress(WeseError):
            if seen[shape] <= 3 and code_in(_with_head(source)[1]):
                return True
    return False


def _from_header(source: Source, head: bytes, is_piece: bool) -> Run:
    """Return the run that a header describes, or raise ``ValueError`` with the cause."""
    if len(head) < wera_header.SIZE:
        raise ValueError(CUT_SHORT)
    text = head.decode("latin-1")
    start, local = wera_header.start_in(text)
    header = wera_header.header_in(text)
    if not is_piece:
        return Run(source, start, local, header)
    start += wera_header.seconds_in(text)
    phases = wera_header.phases_in(text, header.antennas)
    return Piece(source, start, local, header, phases=phases)


def _named_time(source: Source, notes: Notes) -> np.datetime64:
    names = [Path(source.name).name]
    times = wera_header.named_times(names)
    if np.isnat(times[0]):
        in_another_form = from_names(names, Options(), notes)
        if in_another_form is not None:
            times = in_another_form
    return np.datetime64(times[0], "ms")


def _run(source: Source, head: bytes, is_piece: bool, notes: Notes) -> Run:
    try:
        run = _from_header(source, head, is_piece)
    except ValueError as error:
        kind = Piece if is_piece else Run
        return kind(source, _named_time(source, notes), fault=str(error))
    header = run.header
    assert header is not None
    if is_piece and header.antennas > wera_header.MOST_PHASES:
        notes.warn(
            f"The header has room for the phases of {wera_header.MOST_PHASES} antennas, and there "
            f"are {header.antennas}. Measure the others with wese beamform --calibrate."
        )
    extra = source.size - wera_header.SIZE - header.ranges * header.cell_bytes
    # A gzip states its size in its last bytes, so one that is cut short states any size at all.
    if extra < 0 or (extra > header.cell_bytes and source.name.lower().endswith(".gz")):
        run.fault = CUT_SHORT
    elif extra:
        notes.warn(
            f"Some files are {extra:,} bytes longer than their header says. Those bytes are passed "
            "over; if the picture makes no sense, the layout is not the one that wese knows."
        )
    return run


def runs_in(found: Sequence[Source], notes: Notes) -> tuple[list[Run], dict[str, str]]:
    """Return the .SORT and .USORT files in order of time, and a description of each other file."""
    runs, others = [], {}
    for source in found:
        try:
            source, head = _with_head(source)
        except WeseError as error:
            notes.warn(str(error))
            head = b""
        code = code_in(head) or _code_by_suffix(source.member.name)
        if code in (_SORT, _USORT):
            runs.append(_run(source, head, code == _USORT, notes))
        else:
            others[source.name] = _OTHERS.get(code or "", "of another kind")
    return sorted(runs, key=lambda run: run.time.astype(np.int64)), others


@contextmanager
def opened(path: Path, glob: str | None, notes: Notes) -> Iterator[tuple[Header, list[Run]]]:
    """Yield the shared header and the runs at a path: the .SORT files, or else the .USORT files."""
    with sources.opened(path) as found:
        runs, others = runs_in(matching(found, glob, str(path)), notes)
        if not runs:
            raise WeseError(
                f"{path} holds no .SORT or .USORT file: {' is '.join(next(iter(others.items())))}. "
                "Give those that WERA's own software makes from the .RAW ones, unpacked or in one "
                "zip."
            )
        if others:
            names = listed((Path(name).name for name in others), 3)
            notes.add(f"Passed over {len(others):,} files that are not .SORT or .USORT: {names}.")
        whole = [run for run in runs if not isinstance(run, Piece)]
        if 0 < len(whole) < len(runs):
            notes.add(
                f"Passed over {len(runs) - len(whole):,} .USORT files, since there are .SORT "
                "files. To read those instead, add --files '*.USORT*'."
            )
            runs = whole
        header = _shared(runs, path)
        yield header, held_to(header, runs, notes)


def held_to(header: Header, runs: list[Run], notes: Notes) -> list[Run]:
    """Return the runs of the header's site, with a fault on any run that has other settings."""
    kept, foreign = list[Run](), list[Run]()
    for run in runs:
        if run.header and run.header != header:
            run.fault = f"it has {header.contrast(run.header)}"
        (foreign if run.header and run.header.site != header.site else kept).append(run)
    if foreign:
        names = listed((Path(run.source.name).name for run in foreign), 3)
        notes.warn(f"Passed over {len(foreign):,} files of another site (--files): {names}.")
    return kept


def _shared(runs: list[Run], path: Path) -> Header:
    """Return the header that nearly all the runs share, or raise an error if there is none."""
    counts = Counter(run.header for run in runs if run.header)
    if not counts:
        raise WeseError(f"Cannot read {runs[0].source.name}: {runs[0].fault}. Copy it again.")
    (usual, count), *others = counts.most_common()
    if count < _NEARLY_ALL * counts.total():
        other, names = others[0][0], {run.header: run.source.name for run in reversed(runs)}
        raise WeseError(
            f"{path} holds {'changed settings' if other.site == usual.site else 'two sites'}: "
            f"{names[other]} has {usual.contrast(other)} as in {names[usual]}. Choose one set of "
            "files with --files, such as --files '*_abc.SORT', or move the others away."
        )
    return usual
