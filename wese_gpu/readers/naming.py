"""This module recognises the names of columns and variables, in any case and punctuation."""

import re
import unicodedata
from collections.abc import Sequence
from itertools import takewhile

from wese_gpu.readers import languages

STANDARD_NAME = "sea_surface_wave_significant_height"  # of Hs, in the CF conventions
STANDARD_NAMES = (STANDARD_NAME, "significant_height_of_wind_and_swell_waves")  # with CF's alias
METRES = {
    "м": 1.0,
    "см": 0.01,
    **dict.fromkeys(("m", "meter", "meters", "metre", "metres"), 1.0),
    **dict.fromkeys(("cm", "centimeter", "centimeters", "centimetre", "centimetres"), 0.01),
    **dict.fromkeys(("mm", "millimeter", "millimeters", "millimetre", "millimetres"), 0.001),
    **dict.fromkeys(("ft", "foot", "feet"), 0.3048),
    "dm": 0.1,
}
FLAG_WORD = re.compile(
    r"q[acf]\d?|\w*flags?|(qu|kw|kv|cu?)ali[dtq]\w*|calidad|qartod\w*|valid(ity)?|validat\w+|bad|suspect"
)
_OF_A_PARTITION = re.compile(r"(.+?) ?\([ijkn]\)")
_COLUMN_SYMBOLS = {
    "wspd", "wdir", "wd", "gst", "gust", "dpd", "apd", "mwd", "tp", "tz", "hmax", "atmp", "wtmp",
    "tide", "sst",
}  # fmt: skip
MONTHS = "jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec"
_OTHER_LENGTHS = {"in", "inch", "inches", "km", "yd", "yards", "fathom", "fathoms", "m2", "cm2"}
_BRACKETED = re.compile(r"[(\[{]([^)\]}]*)[)\]}]")
_DECLARED_FILL = re.compile(
    r"(?:(?:fill|missing|null|bad|invalid|no.?data|error)[\W_]*(?:data[\W_]*)?(?:value|code|marker)s?"
    r"|no.?data|\bmissing(?: data)?(?= *=| is| are| as)"
    r"|val(?:or|eur)e?s? (?:nul|manquant)\w*|fehlwerte?)"
    r"(?:[\s:=,;\"']|is|are|as|by|marked|coded|given|shown)*(-?\d+(?:[.,]\d+)?)(?![\d%]| %)",
    re.IGNORECASE,
)
_SYMBOLS = {
    "hs",
    "hm0",
    "hmo",
    "hsig",
    "swh",
    "wvht",
    "vcar",
    "vhm0",
    "vavh",
    "h13",
    "wavehs",
    "sigwaveht",
}
# These rank how surely a name means Hs. SURE says so, WAVE says wave height, and BARE could name
# any quantity.
SURE, WAVE, BARE = 3, 2, 1
_BARE = {"height", "h", "buoy", "value"}
_WAVE_HEIGHT = re.compile(r"waves?(heights?|hg?t)|heightofwaves?|^vwh$")
_HIGHEST_THIRD = re.compile(
    r"h[\W_]*1[\W_]*3(?!\d)|1[/\u2044]3|vavh|third|zero[\W_]*(up|down)?[\W_]*cross|time[\W_]*domain"
)
_PERIOD_SYMBOL = re.compile(
    r"(wave)?t(p|z|e|m|a|s|sig|13|m?0?[12]|m0\d|m?10|peak|avg|ave|mean)|[ad]pd|mwp|pwp|pp1d|"
    r"vt(pk|m\d+|z[am])"
)
_PERIOD_WORD = re.compile("p[eé]r[ií]y?o[dt]|период|περίοδο|okres|jakso|周期|週期|주기")
_NOT_THE_SEAS_PERIOD = re.compile(r"swell|wind[\W_]*(sea|wave)|partition|°|deg|celsius")
_OTHER_STATISTICS = {"mean", "average", "avg", "top", "highest", "crest", "individual", "peak"}
_OTHER_QUANTITY = re.compile(
    r"\b(spe[ck]tr|densit|(?<!sampling )(?<!radar )freq|tid(e|al)|(water|sea) ?level|temperature|"
    r"pressure|(wind|current) (speed|dir)|(wave|peak) period)"
)
_ZONE = re.compile(
    r"time ?zone?|(utc|gmt|tz) ?offset|offset (from|to) (utc|gmt)|"
    r"(zeit|tijd|tids|tidss?)[zs]one?|fuseau|(zona|fuso|huso) h?or[aá]ri"
)
_OTHER = {
    "qc", "qa", "flag", "flags", "quality", "qartod", "dm", "status", "swell", "partition", "wind",
    "windsea", "max", "maximum", "min", "std", "error", "uncertainty", "period", "direction",
    "time", "date", "unit", "units", "sw", "ww",
}  # fmt: skip
_IDENTITY = ("id", "name", "number", "no", "nr", "code", "wmo")
_SERIES = {
    "station", "stn", "site", "buoy", "platform", "location", "spotter", "mooring", "series",
    "group", "locatie", "estacion", "boya", "stazione", "bouee", "standort", "trajectory",
    "drifter",
}  # fmt: skip
_VARIABLE = {"variable", "var", "parameter", "param", "quantity", "element", "observedproperty"}
_TIME_WORDS = {
    "time",
    "times",
    "date",
    "dates",
    "datetime",
    "timestamp",
    "timestamps",
    "epoch",
    "datenum",
    "utc",
    "gmt",
}
_TIME_KEY = re.compile(r"t|wavetime|yyyymmdd(hh(mm(ss)?)?)?")
_PAIRS = (
    ("i", "q"),
    ("re", "im"),
    ("real", "imag"),
    ("real", "imaginary"),
    ("inphase", "quadrature"),
)


def words(name: str) -> list[str]:
    """Return the words of a name in lower case, without what is in brackets."""
    name = name if name.isascii() else unicodedata.normalize("NFKC", name)
    spaced = re.sub(r"(?<=[a-z]{2})(?=[A-Z][a-z])", " ", _BRACKETED.sub(" ", name))
    return re.findall(r"[^\W_]+", spaced.lower())


def key(name: str) -> str:
    """Return a name reduced to its letters and digits, in lower case."""
    return "".join(words(name))


def stated_unit(name: str) -> str:
    """Return the unit in ``Hs (cm)``, ``Hs [ft]`` or ``hs_cm``, or "" if there is none."""
    bracketed = _BRACKETED.findall(name)
    known = [word for text in bracketed for word in words(text) if word in METRES]
    strange = [text for text in bracketed if key(text) in _OTHER_LENGTHS]
    trailing = [word for word in words(name)[1:][-1:] if word in METRES and word != "dm"]
    return next(iter(known + trailing + strange), "")


def hs_likeness(name: str) -> int:
    """Return how surely a name means Hs: ``SURE``, ``WAVE``, ``BARE`` or 0."""
    parts = words(name)
    if "_".join(parts) in STANDARD_NAMES:
        return SURE
    if _OTHER.intersection(part.rstrip("0123456789") for part in parts):
        return 0
    while len(parts) > 1 and parts[-1] in (*METRES, "in"):
        parts.pop()
    joined = "".join(parts)
    spelled_out = re.search(r"(?<!de)sig(?!nal).*(height|ht$)|(height|ht)sig", joined)
    if joined in _SYMBOLS or spelled_out or (len(parts) <= 3 and _SYMBOLS.intersection(parts)):
        return SURE
    if len(parts) <= 6 and languages.names_wave_height(joined):
        return SURE if languages.names_hs(joined) else WAVE
    if (
        _WAVE_HEIGHT.search(joined)
        and len(parts) <= 4
        and not _OTHER_STATISTICS.intersection(parts)
    ):
        return WAVE
    return BARE if joined in _BARE else 0


def hs_candidates(names: Sequence[str], lowest: int = BARE, title: str = "") -> list[int]:
    """Return the indices of the names that look most like Hs.

    A bare name, such as "height", does not count beside another wave height, or in a spectrum or a
    table of tides.
    """
    likeness = [hs_likeness(name) for name in names]
    if "wvht" in map(key, names):  # beside NDBC's WVHT, SwH is the swell's height
        likeness = [0 if key(name) == "swh" else n for name, n in zip(names, likeness, strict=True)]
    for i, name in enumerate(names):  # beside hs, hs(k) is that of a partition of the spectrum
        if (found := _OF_A_PARTITION.fullmatch(name)) and found[1] in names:
            likeness[i] = 0
    if other_quantity(title) or any(
        _WAVE_HEIGHT.search(key(name)) or re.match(r"freq|tid(e|al)", key(name)) for name in names
    ):
        lowest = max(lowest, WAVE)
    best = max([*likeness, lowest])
    return [i for i, value in enumerate(likeness) if value == best]


def is_highest_third(name: str) -> bool:
    """Return whether a name for Hs means H1/3, from counted waves, and not a spectral height."""
    return bool(_HIGHEST_THIRD.search(unicodedata.normalize("NFKC", name).lower()))


def is_period(name: str) -> bool:
    """Return whether a name means the whole sea's period, by a symbol such as Tp or in words."""
    if _NOT_THE_SEAS_PERIOD.search(name.lower()):
        return False
    parts = [word for word in words(name) if word not in ("s", "sec", "seconds", "wave")]
    has_symbol = any(_PERIOD_SYMBOL.fullmatch(text) for text in ("".join(parts), *parts[:1]))
    return has_symbol or bool(_PERIOD_WORD.search(name.lower()))


def mentions_hs(text: str) -> bool:
    """Return whether a title mentions wave height."""
    return bool(_WAVE_HEIGHT.search(key(text)) or _SYMBOLS.intersection(words(text)))


def other_quantity(title: str) -> str:
    """Return the word by which a title names another quantity than wave height, or ""."""
    found = _OTHER_QUANTITY.search(" ".join(words(title)))
    return (
        re.split(r"\W", found.string[found.start() :])[0]
        if found and not mentions_hs(title)
        else ""
    )


def is_zone(text: str) -> bool:
    """Return whether a text names a time zone, or an offset from UTC."""
    return bool(_ZONE.search(" ".join(words(text))))


def is_series(name: str) -> bool:
    """Return whether a column's name is for what tells series apart, such as a station."""
    parts = [part for part in words(name) if part not in _IDENTITY]
    joined = re.sub(f"({'|'.join(_IDENTITY)})$", "", "".join(parts))
    return joined in _SERIES or is_variable(name)


def is_variable(name: str) -> bool:
    """Return whether a column's name is for what each row measures, such as "parameter"."""
    return re.sub(f"({'|'.join(_IDENTITY)})$", "", key(name)) in _VARIABLE


def is_flag(name: str) -> bool:
    """Return whether a name could be that of a quality flag."""
    return any(map(FLAG_WORD.fullmatch, words(name)))


def is_several_columns(name: str) -> bool:
    """Return whether a name is really those of several columns, as ``Wspd Gust`` is."""
    keys = set(map(key, name.split()))
    return len(keys & _COLUMN_SYMBOLS) + bool(keys & _SYMBOLS) > 1


def is_symbol(name: str) -> bool:
    """Return whether a name is a usual symbol of a measurement, and so a whole column's name."""
    return key(name) in {*_COLUMN_SYMBOLS, *_SYMBOLS, "dir"}


def are_symbols_up_to_hs(names: Sequence[str]) -> bool:
    """Return whether the names up to that of Hs are all symbols, and so each a measurement's."""
    return any(key(name) in _SYMBOLS for name in takewhile(is_symbol, names))


def is_fill(name: str) -> bool:
    """Return whether a name is that of the value which stands for missing data."""
    return key(name) in ("fillvalue", "fill", "missingvalue", "nodata", "nodatavalue", "nullvalue")


def fill_values(title: str) -> list[float]:
    """Return the fill values that a title declares, as in ``missing value = 9.9``."""
    return [float(number.replace(",", ".")) for number in _DECLARED_FILL.findall(title)]


def is_time(name: str) -> bool:
    """Return whether a name is that of a time."""
    parts = words(name)
    named = bool(_TIME_WORDS.intersection(parts) or _TIME_KEY.fullmatch(key(name)))
    return named and not {"qc", "flag", "bounds", "bnds", "zone", "offset", "unit", "units"} & {
        *parts
    }


def leading_times(names: list[str]) -> int:
    """Return how many names of times come before any other name, or 0 if all are times."""
    return next((i for i, name in enumerate(names) if not is_time(name)), 0)


def iq_pairs(names: Sequence[str]) -> list[tuple[int, int]]:
    """Return the index pairs of names that differ only by I and Q, or real and imaginary."""
    split = [
        tuple(re.findall(r"[a-z]+|\d+", " ".join(words(name)).replace("in phase", "inphase")))
        for name in names
    ]
    places = {parts: i for i, parts in enumerate(split)}
    pairs = []
    for i, parts in enumerate(split):
        twins = (
            (*parts[:n], b, *parts[n + 1 :])
            for n, word in enumerate(parts)
            for a, b in _PAIRS
            if word == a
        )
        pairs += [(i, places[twin]) for twin in twins if twin in places][:1]
    return pairs
