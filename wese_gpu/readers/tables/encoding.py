"""This module decodes text: by a byte-order mark, as UTF-8, or in the likeliest code page."""

import codecs
import re
import unicodedata
from collections.abc import Sequence

from wese_gpu.errors import WeseError
from wese_gpu.readers import languages, naming
from wese_gpu.readers.series import Notes

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"), (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"), (codecs.BOM_UTF16_BE, "utf-16"),
)  # fmt: skip
_LOOKALIKES = dict.fromkeys((0x2212, 0x2013, 0x2014), "-") | dict.fromkeys(
    (0xFEFF, 0x200B, 0x200E, 0x200F)
)
_LATIN = ("cp1252", "cp1250", "cp1254", "cp1257", "cp850", "mac_roman")
_OTHERS = (
    "cp949", "cp932", "gb18030", "cp950", "euc_jp", "cp1251", "koi8_r", "cp866", "cp1253", "cp1255",
    "cp1256", "cp874",
)  # fmt: skip
# The letters beyond ASCII of some languages, by the code page that serves them.
_ALPHABETS = {
    "cp1252": ("àâçèéêëîïôùûü", "áàâãçéêíñóôõúüºª", "äåæéöøüß", "àèéìòù", "áðéíóúýþæö"),
    "cp1250": ("ąćęłńóśźż", "áčďéěíňóřšťúůýž", "áéíóöőúüű", "čćđšž"),
    "cp1254": ("çğ\u0131İöşü",),
    "cp1257": ("ąčęėįšųūž", "āčēģīķļņšūž"),
}
_CONTROL = re.compile(r"[\0-\x08\x0e-\x1a]")


class NotTextError(WeseError):
    """The bytes are not text, in any encoding."""


def decode(data: bytes, name: str, notes: Notes, expected: Sequence[str] = ()) -> str:
    """Return bytes as plain text. Words ``expected`` in the text help to choose the code page."""
    return plain(decode_as_written(data, name, notes, expected))


def plain(text: str) -> str:
    """Return text with ordinary digits, signs and blanks in place of their Unicode lookalikes."""
    return text if text.isascii() else unicodedata.normalize("NFKC", text).translate(_LOOKALIKES)


def decode_as_written(data: bytes, name: str, notes: Notes, expected: Sequence[str] = ()) -> str:
    """Return bytes as text with its lookalike characters unchanged, so it can be written back."""
    encoding = next((encoding for mark, encoding in _MARKS if data.startswith(mark)), None)
    head = data[:2000]
    if encoding is None and head.count(0) > len(head) // 3:
        encoding = "utf-16-be" if head[::2].count(0) > head[1::2].count(0) else "utf-16-le"
    text = data.decode(encoding or "utf-8", errors="replace")
    # A stray byte among sound UTF-8 is no sign of a code page.
    wrong = text.count("\ufffd")
    assumed = wrong and 5 * wrong > len(text) - len(text.encode("ascii", errors="ignore"))
    if len(_CONTROL.findall(text[:2000].rstrip("\x1a\0"))) > 2 or _CONTROL.match(text):
        raise NotTextError(
            f"{name} is binary, in no format that wese reads. Export it as text, .npy, .npz, .mat, "
            "HDF5 or NetCDF."
        )
    if "\0" in text:
        raise NotTextError(f"{name} is damaged text: it has zero bytes in it. Copy it again.")
    if assumed:
        page = _code_page(data, expected)
        text = data.decode(page, errors="replace")
        notes.add(
            f"Text that is not UTF-8 is read as {page}. Numbers are the same in every code page; "
            "if names look wrong, save the file as UTF-8."
        )
    return text.rstrip("\x1a").replace("\ufeff", "")


def _code_page(data: bytes, expected: Sequence[str]) -> str:
    lines = dict.fromkeys(line for line in data[: 2**20].splitlines() if not line.isascii())
    # Only the words show the code page, so the rows of numbers are left out.
    sample = b" ".join(dict.fromkeys(re.findall(rb"[^\s,;\d]{2,}", b" ".join(lines))))[:20_000]
    wanted = [word for word in expected if not word.isascii()]

    def matches(page: str) -> int:
        return sum(word in b" ".join(lines).decode(page, errors="replace") for word in wanted)

    best = max(_LATIN + _OTHERS, key=matches) if wanted else None
    if best and matches(best):
        return best
    latin = max(_ALPHABETS, key=lambda page: _letters_of_one_language(sample, page))
    if _is_latin(sample, latin):
        return latin
    # A heading is too short for statistics, but the term for wave height settles it.
    for page in _OTHERS + _LATIN:
        cells = re.split(r"[,;\t\n]", b"\n".join(lines)[:20_000].decode(page, errors="replace"))
        if any(languages.names_wave_height(naming.key(c)) for c in cells if not c.isascii()):
            return page
    from charset_normalizer import from_bytes

    found = from_bytes(sample, cp_isolation=list(_OTHERS), threshold=0.5).best()
    return found.encoding if found else _LATIN[0]


def _is_latin(sample: bytes, page: str) -> bool:
    """Return whether bytes suit a Latin alphabet, in which few of a word's bytes are not ASCII."""
    if not re.search(rb"[\x80-\xff]{3}|(?:[\x81-\x9f][\x40-\xff]){2}", sample):
        return True
    letters = b"".join(w for w in re.findall(rb"[A-Za-z\x80-\xff]+", sample) if not w.isascii())
    accented = sum(byte > 127 for byte in letters)
    is_one_language = _letters_of_one_language(sample, page) == accented
    return accented < (0.75 if is_one_language else 0.5) * len(letters)


def _letters_of_one_language(sample: bytes, page: str) -> int:
    text = sample.decode(page, errors="replace")
    return max(
        sum(letter in alphabet or letter.lower() in alphabet for letter in text)
        for alphabet in _ALPHABETS[page]
    )
