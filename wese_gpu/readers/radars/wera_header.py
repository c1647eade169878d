"""This module reads a WERA file's header and its name, as docs/beamforming.md describes."""

import re
from dataclasses import dataclass, field, fields
from datetime import datetime

import numpy as np

from wese_gpu.readers import naming
from wese_gpu.utils.arrays import Floats, Ints, Times

SIZE = 512  # bytes
_CODE = re.compile(rb"^\s*\d+ SAMPLES.{20,60}?(FM[A-Z]{4})", re.DOTALL)
_MONTHS = naming.MONTHS.upper().split("|")
_NUMBER = r"\s*([-+]?\d*\.?\d+)"
_ANGLE = r"\s*(\d+)-\s*(\d+)-\s*(\d+)\s*"
_FIRST_PHASE, _PHASE_WIDTH = 384, 8
MOST_PHASES = (SIZE - _FIRST_PHASE) // _PHASE_WIDTH
# The letters stand for the digits of the year, month, day of the year, hour, minute and second.
_NAMES = ("yyyydddHHMM", "yyyy-mm-ddd-HH-MM-SS")


@dataclass(frozen=True)
class Header:
    """A Header holds the settings that a campaign's runs share, each with its text's pattern."""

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
        """Return the bytes of one range cell in the file."""
        return 8 * self.antennas * self.chirps

    @property
    def site(self) -> tuple[float, float]:
        """Return the radar's latitude and longitude."""
        return self.latitude, self.longitude

    def contrast(self, other: "Header") -> str:
        """Return, in words, each setting in which ``other`` differs from this header."""
        pairs = ((key, ours, vars(other)[key]) for key, ours in vars(self).items())
        return "; ".join(f"{k.replace('_', ' ')} {b:g}, not {a:g}" for k, a, b in pairs if a != b)


def code_in(head: bytes) -> str | None:
    """Return the six letters that give a WERA file's kind, or None if the file is not WERA's."""
    found = _CODE.match(head)
    return found[1].decode() if found else None


def header_in(text: str) -> Header:
    """Return the settings in a header's text, or raise ``ValueError`` with the cause."""
    values = {}
    for item in fields(Header):
        if not (found := re.search(item.metadata["at"], text)):
            raise ValueError(f"its header does not give the {item.name.replace('_', ' ')}")
        if item.name.endswith("itude"):
            degrees = sum(int(part) / 60**n for n, part in enumerate(found.groups()[:3]))
            values[item.name] = -degrees if found[4] in "SW" else degrees
        else:
            values[item.name] = (int if item.type is int else float)(found[1])
    header = Header(**values)
    sizes = (header.cell_bytes, header.ranges, header.cell_km)
    if min(*sizes, header.frequency, header.sample_interval) <= 0:
        raise ValueError("its header gives a size of zero")
    return header


def start_in(text: str) -> tuple[np.datetime64, bool]:
    """Return the minute of the first chirp, and whether that is local time."""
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


def seconds_in(text: str) -> np.timedelta64:
    """Return how long after its header's minute a .USORT file starts."""
    found = re.search(r"RXOFFSET:[^A-Z]*SS *(\d+\.?\d*)", text)
    if not found or float(found[1]) > 60:
        raise ValueError("its header does not give the seconds of its time")
    return np.timedelta64(round(1000 * float(found[1])), "ms")


def phases_in(text: str, antennas: int) -> Floats:
    """Return each antenna's phase in radians, with 0 where the header is blank or has no room."""
    degrees = np.zeros(antennas)
    for antenna in range(min(antennas, MOST_PHASES)):
        start = _FIRST_PHASE + _PHASE_WIDTH * antenna
        thousandths = text[start : start + _PHASE_WIDTH].strip(" \0\r\n") or "0"
        if not re.fullmatch(r"[-+]?\d+", thousandths):
            raise ValueError(f"its header does not give the phase of antenna {antenna + 1}")
        degrees[antenna] = int(thousandths) / 1000
    return np.radians(degrees)


def named_times(names: list[str]) -> Times:
    """Return the times in names that start as WERA's do, with NaT for any other name."""
    width = max(map(len, _NAMES)) + 1
    characters = np.array(names, f"U{width}").view(np.uint32).reshape(-1, width).astype(int)
    of_runs, of_pieces = (_times_by(pattern, characters) for pattern in _NAMES)
    return np.where(np.isnat(of_runs), of_pieces, of_runs)


def _times_by(pattern: str, characters: Ints) -> Times:
    """Return times from (names, characters) codes, with NaT where a name misses the pattern."""
    digits = characters - ord("0")
    is_digit = (digits >= 0) & (digits <= 9)
    expected = [letter.isalpha() for letter in f"{pattern}_"]
    fits = (is_digit[:, : len(expected)] == expected).all(axis=1)

    def number(letter: str) -> Ints:
        places = [place for place, each in enumerate(pattern) if each == letter]
        return np.where(fits, digits[:, places] @ 10 ** np.arange(len(places))[::-1], 0)

    year, day, hour, minute, second = map(number, "ydHMS")
    fits &= (year >= 1970) & (year < 2100) & (day >= 1) & (day <= 366) & (hour < 24)
    seconds = (((day - 1) * 24 + hour) * 60 + minute) * 60 + second
    time = (year - 1970).astype("M8[Y]") + seconds.astype("m8[s]")
    return np.where(fits, time, np.datetime64("NaT")).astype("M8[ms]")
