"""This module lists files on the disk or in a zip, and tells their kinds by their first bytes."""

import gzip
import io
import os
import re
import struct
import zipfile
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from functools import partial
from itertools import compress
from pathlib import Path, PurePosixPath
from typing import IO, Any

from wese_gpu.errors import WeseError
from wese_gpu.readers import naming
from wese_gpu.utils import limits
from wese_gpu.utils.files import is_litter

GZIP = b"\x1f\x8b\x08"
_HDF5 = b"\x89HDF\r\n\x1a\n"
_FOREIGN = {
    rb"\xd0\xcf\x11\xe0": ("an old Excel workbook", "Save it as .xlsx or .csv."),
    rb"PAR1\x15": ("a Parquet file", "Export it as CSV."),
    rb"# Created by Octave|Octave-1-[LB]|(#[^\n]*\n)*# name: [^\n]*\n# type: ": (
        "in Octave's own format",
        "Save it with save -v7.",
    ),
    rb"ARROW1|FEA1": ("an Arrow or Feather file", "Export it as CSV."),
    rb"SQLite format 3": ("an SQLite database", "Export its table as CSV."),
    rb"RD[AX][23]\n|X\n\0\0\0[\2\3]": ("R's own data", "Export it with write.csv."),
    rb"\x80[\2-\5][\x95c\]}(]": ("a Python pickle", "Save it with numpy.savez, or as CSV."),
    rb"\x0e\x03\x13\x01": ("an HDF4 file", "Convert it to NetCDF."),
    rb"BUFR.{3}[\2-\4]": ("a BUFR message", "Decode it to CSV."),
    rb"TDSm": ("a LabVIEW TDMS file", "Export it as CSV."),
    rb"netcdf \S+ \{": ("ncdump's listing of a NetCDF file", "Give the NetCDF file itself."),
    rb"\x89PNG|\xff\xd8\xff|GIF8[79]a": ("a picture", "Download the data itself."),
    rb"\{\\rtf": ("an RTF document", "Save it as plain text."),
    rb"%PDF-": ("a PDF document", "Download the data itself."),
    rb"GRIB.{3}[\x01\x02]": ("a GRIB file", "Convert it to NetCDF."),
    rb"RIFF.{4}WAVE": ("a WAV file", "Save its two channels as I and Q in a .npy file."),
    rb"(?i)\s*<(!doctype html|html)": ("a web page", "Download the data itself."),
    rb"(\xef\xbb\xbf)?\s*<(\?xml|\w+[^<>]*>\s*<\w)": (
        "an XML document",
        "Export it as CSV or JSON.",
    ),
    rb".{257}ustar[\0 ]": ("a tar archive", "Unpack it, and give the folder."),
    rb"BZh\d1AY|\xfd7zXZ|7z\xbc\xaf|\x28\xb5\x2f\xfd|Rar!\x1a": ("an archive", "Unpack it."),
}
_PER_WORKBOOK_BYTE = 6  # of memory, as its cells are read
_SPLIT = "Split it, or keep only the period you need."
Selector = Callable[[list[str]], Iterable[Any]]  # names to whether each is wanted


@dataclass(frozen=True)
class Source:
    """A Source is one file. ``name`` is for messages; ``member`` is its path in a folder or zip."""

    name: str
    member: PurePosixPath
    size: int
    open: Callable[[], IO[bytes]]
    path: Path | None = None
    locate: Callable[[], tuple[Path, int]] | None = None  # an uncompressed member's zip and offset

    def part(self, offset: int, size: int) -> bytes:
        """Return some bytes of the file. Earlier bytes are read only if the file is compressed."""
        holder, start = self.locate() if self.locate else (None, 0)
        with holder.open("rb") if holder else self.open() as file:
            file.seek(start + offset)
            return file.read(max(min(size, self.size - offset), 0))

    def read(self) -> bytes:
        """Return the whole file, after checking that it fits in memory."""
        limits.check_memory(self.size, self.name, _SPLIT)
        with self.open() as file:
            return file.read()


@contextmanager
def reading(name: object) -> Iterator[None]:
    """Turn whatever a library raises on a bad file into a message that names the file."""
    try:
        yield
    except WeseError:
        raise
    except MemoryError as error:
        raise WeseError(f"{name} does not fit in the memory that is free. {_SPLIT}") from error
    except Exception as error:
        if isinstance(error, OSError) and error.filename is not None:
            raise WeseError(f"Cannot read {name}: {error.strerror}. Check the path.") from error
        raise WeseError(
            f"Cannot read {name}: it is truncated or damaged ({str(error).strip().rstrip('.')}). "
            "Copy or export it again."
        ) from error


def pattern(member: PurePosixPath) -> str:
    """Return a file's name with its numbers and months blanked, as a series of files shares it."""
    month = rf"(?<![a-z])({naming.MONTHS})[a-z]{{0,6}}(?=[-_. ]?\d)"
    return re.sub(rf"\d+|{month}", "#", str(member).lower())


def _kind(source: Source) -> str:
    """Return a file's kind by its content: npy, npz, xlsx, zip, gzip, mat, hdf5, netcdf or text."""
    with source.open() as file:
        head = file.read(520)
    if not head:
        raise WeseError(f"{source.name} is empty. Copy or export it again, or leave it out.")
    if head.startswith(b"PK") and head[2:4] in (b"\x03\x04", b"\x05\x06"):
        return _zip_kind(source)
    if _HDF5 in (head[:8], head[512:]):
        return "hdf5"
    for mark, (what, remedy) in _FOREIGN.items():
        if re.match(mark, head, re.DOTALL):
            raise WeseError(f"{source.name} is {what}, which wese does not read. {remedy}")
    if head.startswith(b"MATLAB") and (b"MAT-file" in head[:24] or head[126:128] in (b"IM", b"MI")):
        return "mat"
    magic = {
        b"\x93NUMPY": "npy",
        GZIP: "gzip",
        **{b"CDF%c" % v: "netcdf" for v in (1, 2, 5)},
    }
    found = (name for start, name in magic.items() if head.startswith(start))
    return next(found, "mat" if _is_mat4(head) else "text")


def _is_mat4(head: bytes) -> bool:
    """Return whether a file starts as MATLAB 4 does: five small integers, with no magic number."""
    for order in "<>" if len(head) >= 20 else "":
        code, _, _, imaginary, name_length = struct.unpack(f"{order}5I", head[:20])
        if (
            code < 1100
            and imaginary < 2
            and 1 < name_length < 256
            and re.match(rb"[A-Za-z_]\w*\0", head[20:])
        ):
            return True
    return False


def _zip_kind(source: Source) -> str:
    with source.open() as file, zipfile.ZipFile(file) as archive:
        names = archive.namelist()
        unpacked = sum(item.file_size for item in archive.infolist())
    limits.check(unpacked, limits.UNPACKED_BYTES, source.name, "bytes unpacked", _SPLIT)
    limits.check(len(names), limits.FILES, source.name, "files", _SPLIT)
    if {"word/document.xml", "content.xml", "xl/workbook.bin", "Index/Document.iwa"} & set(names):
        raise WeseError(
            f"{source.name} is an office document that wese does not read. Save its table as .xlsx "
            "or .csv."
        )
    if "xl/workbook.xml" in names:
        limits.check_memory(_PER_WORKBOOK_BYTE * unpacked, source.name, _SPLIT)
        return "xlsx"
    if not names or not all(name.endswith(".npy") and "/" not in name for name in names):
        return "zip"
    series = max(Counter(pattern(PurePosixPath(name)) for name in names).values()) > 1
    return "zip" if series and source.member.suffix.lower() != ".npz" else "npz"


def on_disk(path: Path, member: PurePosixPath) -> Source:
    """Return the source for a file that is not inside another."""
    return Source(str(path), member, path.stat().st_size, lambda: path.open("rb"), path)


def _in_memory(name: str, member: PurePosixPath, data: bytes) -> Source:
    return Source(name, member, len(data), partial(io.BytesIO, data))


def unpacked(source: Source) -> tuple[Source, str]:
    """Return a file, unpacked if it is gzipped, and the kind of its content."""
    if (found := _kind(source)) != "gzip":
        return source, found
    with source.open() as file, gzip.open(file) as stream:
        # A gzip's stated size wraps at 4 GiB, so count first, keeping nothing.
        size = stream.seek(min(limits.free_memory() // 2, limits.UNPACKED_BYTES) + 2**20)
        limits.check(size, limits.UNPACKED_BYTES, source.name, "bytes or more unpacked", _SPLIT)
        limits.check_memory(2 * size, source.name, _SPLIT)
        stream.seek(0)
        content = _in_memory(source.name, source.member, stream.read())
    return content, _kind(content)


def gunzipped(source: Source) -> Source:
    """Return a source that unpacks a gzipped file as it is read, with the size that gzip states."""

    @contextmanager
    def stream() -> Iterator[Any]:
        with source.open() as file, gzip.open(file) as content:
            yield content

    size = int.from_bytes(source.part(max(source.size - 4, 0), 4), "little")
    opener: Any = stream
    return Source(source.name, source.member, size, opener, source.path)


def _member(archive: zipfile.ZipFile, item: zipfile.ZipInfo) -> IO[bytes]:
    if item.flag_bits & 1:
        raise WeseError(f"{archive.filename} is encrypted. Unpack it, and give the folder.")
    return archive.open(item)


def _is_plain(item: zipfile.ZipInfo) -> bool:
    return item.compress_type == zipfile.ZIP_STORED and not item.flag_bits & 1


def _locate(path: Path, item: zipfile.ZipInfo) -> tuple[Path, int]:
    """Return a zip's path and the offset of an uncompressed member's data, for direct reads.

    Before Python 3.12, zipfile seeks in a member by reading it.
    """
    with path.open("rb") as file:
        file.seek(item.header_offset)
        name, extra = struct.unpack("<26xHH", file.read(30))
    return path, item.header_offset + 30 + name + extra


def _in_folder(path: Path, select: Selector) -> list[Source]:
    """Return the selected files in a folder, skipping any that is deleted meanwhile."""
    found = []
    for folder, _, names in os.walk(path):
        for name in compress(names, select(names)):
            with suppress(FileNotFoundError):
                file = Path(folder, name)
                if file.is_file():
                    found.append(on_disk(file, PurePosixPath(file.relative_to(path).as_posix())))
    return found


def _in_zip(path: Path, archive: zipfile.ZipFile, select: Selector) -> list[Source]:
    items = [item for item in archive.infolist() if not item.is_dir()]
    members = [PurePosixPath(item.filename.replace("\\", "/")) for item in items]
    return [
        Source(
            f"{path}/{item.filename}",
            member,
            item.file_size,
            partial(_member, archive, item),
            locate=partial(_locate, path, item) if _is_plain(item) else None,
        )
        for item, member in compress(
            zip(items, members, strict=True), select([member.name for member in members])
        )
    ]


@contextmanager
def opened(path: Path, select: Selector | None = None) -> Iterator[list[Source]]:
    """Yield the files of a folder or a zip, or the one file itself, without hidden or system files.

    ``select`` chooses among a folder's or a zip's files, by their names alone.
    """
    with ExitStack() as stack:
        with reading(path):
            wanted = select or (lambda names: [True] * len(names))
            if path.is_dir():
                os.scandir(path).close()  # the walk is silent about a folder that it may not read
                found = _in_folder(path, wanted)
            elif not path.is_file():  # a pipe can be read only once
                found = [_in_memory(str(path), PurePosixPath("data"), path.read_bytes())]
            else:
                found = [on_disk(path, PurePosixPath(f"data{path.suffix.rstrip('~')}"))]
                if _kind(found[0]) == "zip":
                    found = _in_zip(path, stack.enter_context(zipfile.ZipFile(path)), wanted)
        found = [source for source in found if not any(map(is_litter, source.member.parts))]
        if not found and not select:
            raise WeseError(f"{path} is empty: it holds no files. Check the path.")
        limits.check(len(found), limits.FILES, str(path), "files", _SPLIT)
        yield found
