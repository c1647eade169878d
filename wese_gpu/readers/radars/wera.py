"""WERA's .SORT files: their headers, and single range cells. docs/beamforming.md has the layout."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field, fields
from datetime import datetime
from pathlib import Path

import numpy as np

from wese_gpu.errors import WeseError
from wese_gpu.readers import naming
from wese_gpu.readers.clocks.names import from_names
from wese_gpu.readers.opening import sources
from wese_gpu.readers.opening.sources import Source
from wese_gpu.readers.radars.files import matching
from wese_gpu.readers.series import Notes, Options
from wese_gpu.utils.arrays import Array, Times
from wese_gpu.utils.text import listed

CUT_SHORT = "it is cut short"
_HEADER = 512
_CODE = re.compile(rb"^\s*\d+ SAMPLES.{20,60}?(FM[A-Z]{4})", re.DOTALL)
_SORT = "FMSOCO"
_OTHERS = {
    "FMSOCN": "an .RFI file, which holds interference and no sea echo",
    "FMCASW": "a .RAW file, which is not yet resolved in range",
    "FMRADG": "a file of radial currents",
}
_SUFFIXES = {".sort": _SORT, ".rfi": "FMSOCN", ".raw": "FMCASW"}
_NEARLY_ALL = 7 / 8  # of the files; the rest are odd ones, and not a second campaign
_MONTHS = naming.MONTHS.upper().split("|")
_NUMBER = r"\s*([-+]?\d*\.?\d+)"
_ANGLE = r"\s*(\d+)-\s*(\d+)-\s*(\d+)\s*"


@dataclass(frozen=True)
class Settings:
    """What the runs of one campaign must share. Each field has its label and what follows it."""

    latitude: float = field(metadata={"at": rf"BREITE:{_ANGLE}([NS])"})
    longitude: float = field(metadata={"at": rf"LAENGE:{_ANGLE}([EOW])"})
    chirps: int = field(metadata={"at": r"(\d+) SAMPLES"})
    frequency: float = field(metadata={"at": rf"FREQUENZ{_NUMBER}"})  # MHz
    sample_interval: float = field(metadata={"at": rf"RATE:{_NUMBER}"})  # seconds
    ranges: int = field(metadata={"at": r"NRRANGES:([ \d]{3})"})
    cell_km: float = field(metadata={"at": rf"RANGE:{_NUMBER}"})
    offset: float = field(metadata={"at": rf"(?<!RX)OFFSET:?{_NUMBER}"})  # cells
    antennas: int = field(metadata={"at": r"ANT:\s*(\d+)"})
    true_north: float = field(metadata={"at": rf"TRUENORTH:{_NUMBER}"})  # degrees
    rx_offset: float = field(metadata={"at": rf"RXOFFSET:{_NUMBER}"})

    @property
    def cell_bytes(self) -> int:
        """The size of one range cell in the file."""
        return 8 * self.antennas * self.chirps

    @property
    def site(self) -> tuple[float, float]:
        """Latitude and longitude."""
        return self.latitude, self.longitude

    def contrast(self, other: "Settings") -> str:
        """What the other has that these have not."""
        pairs = ((key, ours, vars(other)[key]) for key, ours in vars(self).items())
        return "; ".join(f"{k.replace('_', ' ')} {b:g}, not {a:g}" for k, a, b in pairs if a != b)


@dataclass
class Run:
    """One .SORT file. A ``fault`` says why it cannot be used; its time is then from its name."""

    source: Source
    time: np.datetime64
    local: bool = False
    settings: Settings | None = None
    fault: str = ""

    def cells(self, first: int, count: int) -> Array:
        """(count, antennas, chirps) complex64, reading nothing else."""
        settings = self.settings
        assert settings is not None
        with sources.reading(self.source.name):
            data = self.source.part(
                _HEADER + first * settings.cell_bytes, count * settings.cell_bytes
            )
            return np.frombuffer(data, "<c8").reshape(count, settings.antennas, settings.chirps)

    def is_copy_of(self, other: "Run") -> bool:
        """By the first range cell."""
        return self.cells(0, 1).tobytes() == other.cells(0, 1).tobytes()


def named_times(names: list[str]) -> Times:
    """From names that start with yyyydddhhmm; NaT for the others."""
    characters = np.array(names, "U12").view(np.uint32).reshape(-1, 12).astype(int) - ord("0")
    is_digit = (characters >= 0) & (characters <= 9)
    dated = is_digit[:, :11].all(axis=1) & ~is_digit[:, 11]
    stamp = np.where(dated, characters[:, :11] @ 10 ** np.arange(10, -1, -1), 0)
    year, day, hour, minute = stamp // 10**7, stamp // 10**4 % 1000, stamp // 100 % 100, stamp % 100
    time = (year - 1970).astype("M8[Y]") + (((day - 1) * 24 + hour) * 60 + minute).astype("m8[m]")
    dated &= (year >= 1970) & (year < 2100) & (day >= 1) & (day <= 366) & (hour < 24)
    return np.where(dated, time, np.datetime64("NaT")).astype("M8[ms]")


def _code(head: bytes) -> str | None:
    found = _CODE.match(head)
    return found[1].decode() if found else None


def _with_head(source: Source) -> tuple[Source, bytes]:
    """The file or, if it is gzipped, its content; and the header of that."""
    with sources.reading(source.name):
        head = source.part(0, _HEADER)
        if head.startswith(sources.GZIP):
            source = sources.gunzipped(source)
            with source.open() as content:
                head = content.read(_HEADER)
    return source, head


def suffix_of(name: str) -> str:
    """In lower case, and that of the content if the file is gzipped."""
    return Path(name.lower().removesuffix(".gz")).suffix


def is_wera(found: Sequence[Source]) -> bool:
    """Whether any of these files is WERA's, judging by the first few of each pattern of names."""
    seen: Counter[str] = Counter()
    for source in found:
        shape = sources.pattern(source.member)
        seen[shape] += 1
        with suppress(WeseError):
            if seen[shape] <= 3 and _code(_with_head(source)[1]):
                return True
    return False


def settings_in(text: str) -> Settings:
    """From a header. Raises ``ValueError`` with the cause."""
    values = {}
    for item in fields(Settings):
        if not (found := re.search(item.metadata["at"], text)):
            raise ValueError(f"its header does not give the {item.name.replace('_', ' ')}")
        if item.name.endswith("itude"):
            degrees = sum(int(part) / 60**n for n, part in enumerate(found.groups()[:3]))
            values[item.name] = -degrees if found[4] in "SW" else degrees
        else:
            values[item.name] = (int if item.type is int else float)(found[1])
    settings = Settings(**values)
    sizes = (settings.cell_bytes, settings.ranges, settings.cell_km)
    if min(*sizes, settings.frequency, settings.sample_interval) <= 0:
        raise ValueError("its header gives a size of zero")
    return settings


def _start(text: str) -> tuple[np.datetime64, bool]:
    found = re.search(r"(\d\d?)-([A-Z]{3})-(\d\d) +(\d\d?):(\d\d) *(UTC|LOC)", text[:48].upper())
    if not found or found[2] not in _MONTHS:
        raise ValueError("its header does not give the time")
    day, year, hour, minute = (int(found[n]) for n in (1, 3, 4, 5))
    in_full = re.search(r"YEAR\s*(\d{4})", text)
    if in_full and int(in_full[1]) % 100 == year:
        year = int(in_full[1])
    else:
        year += 1900 if year >= 70 else 2000
    start = datetime(year, _MONTHS.index(found[2]) + 1, day, hour, minute)
    return np.datetime64(start, "ms"), found[6] == "LOC"


def _run(source: Source, head: bytes, notes: Notes) -> Run:
    try:
        if len(head) < _HEADER:
            raise ValueError(CUT_SHORT)
        text = head.decode("latin-1")
        (start, local), settings = _start(text), settings_in(text)
        run = Run(source, start, local, settings)
    except ValueError as error:
        named = from_names([Path(source.name).name], Options(), notes)
        return Run(
            source, np.datetime64("NaT", "ms") if named is None else named[0], fault=str(error)
        )
    extra = source.size - _HEADER - settings.ranges * settings.cell_bytes
    # A gzip states its size in its last bytes, so one that is cut short states any size at all.
    if extra < 0 or (extra > settings.cell_bytes and source.name.lower().endswith(".gz")):
        run.fault = CUT_SHORT
    elif extra:
        notes.warn(
            f"Some files are {extra:,} bytes longer than their header says. Those bytes are passed "
            "over; if the picture makes no sense, the layout is not the one that wese knows."
        )
    return run


def runs_in(found: Sequence[Source], notes: Notes) -> tuple[list[Run], dict[str, str]]:
    """The .SORT files in order of time; and what each of the other files is, by its name."""
    runs, others = [], {}
    for source in found:
        try:
            source, head = _with_head(source)
        except WeseError as error:
            notes.warn(str(error))
            head = b""
        code = _code(head) or _SUFFIXES.get(suffix_of(source.member.name))
        if code == _SORT:
            runs.append(_run(source, head, notes))
        else:
            others[source.name] = _OTHERS.get(code or "", "not a .SORT file")
    return sorted(runs, key=lambda run: run.time.astype(np.int64)), others


@contextmanager
def opened(path: Path, glob: str | None, notes: Notes) -> Iterator[tuple[Settings, list[Run]]]:
    """The .SORT files at a path, in order of time, and the settings that they share."""
    with sources.opened(path) as found:
        runs, others = runs_in(matching(found, glob, str(path)), notes)
        if not runs:
            raise WeseError(
                f"{path} holds no .SORT file: {' is '.join(next(iter(others.items())))}. Give the "
                ".SORT files that WERA's own software sorts from the .RAW ones, unpacked or in one "
                "zip."
            )
        if others:
            names = listed((Path(name).name for name in others), 3)
            notes.add(f"Passed over {len(others):,} files that are not .SORT files: {names}.")
        settings = _shared(runs, path)
        yield settings, held_to(settings, runs, notes)


def held_to(settings: Settings, runs: list[Run], notes: Notes) -> list[Run]:
    """Pass over another site's runs, and give a fault to those with other settings."""
    kept, foreign = list[Run](), list[Run]()
    for run in runs:
        if run.settings and run.settings != settings:
            run.fault = f"it has {settings.contrast(run.settings)}"
        (foreign if run.settings and run.settings.site != settings.site else kept).append(run)
    if foreign:
        names = listed((Path(run.source.name).name for run in foreign), 3)
        notes.warn(f"Passed over {len(foreign):,} files of another site (--files): {names}.")
    return kept


def _shared(runs: list[Run], path: Path) -> Settings:
    """Those of nearly all the runs."""
    counts = Counter(run.settings for run in runs if run.settings)
    if not counts:
        raise WeseError(f"Cannot read {runs[0].source.name}: {runs[0].fault}. Copy it again.")
    (usual, count), *others = counts.most_common()
    if count < _NEARLY_ALL * counts.total():
        other, names = others[0][0], {run.settings: run.source.name for run in reversed(runs)}
        raise WeseError(
            f"{path} holds {'changed settings' if other.site == usual.site else 'two sites'}: "
            f"{names[other]} has {usual.contrast(other)} as in {names[usual]}. Choose one set of "
            "files with --files, such as --files '*_abc.SORT', or move the others away."
        )
    return usual
