"""This module opens NumPy, MATLAB, HDF5 and NetCDF files as named arrays, loaded on request."""

import io
import math
import zipfile
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from functools import partial
from typing import IO, Any

import numpy as np

from wese_gpu.errors import WeseError, require
from wese_gpu.readers import naming
from wese_gpu.readers.opening.sources import Source
from wese_gpu.utils import limits
from wese_gpu.utils.arrays import Array, Mask
from wese_gpu.utils.process import warning_filter
from wese_gpu.utils.text import listed

KINDS = ("npy", "npz", "mat", "hdf5", "netcdf")
_PARTS = (("real", "imag"), ("r", "i"), ("re", "im"), ("i", "q"))
_DEFAULT_FILL = 9.96e36  # what NetCDF leaves in a float that was never written


@dataclass
class Variable:
    """A Variable is an array in a file. ``kind`` is NumPy's letter, or X for a MATLAB object."""

    name: str
    shape: tuple[int, ...]
    kind: str
    fetch: Callable[[], Any]
    attributes: Mapping[str, Any] = field(default_factory=dict)
    axes: tuple[str, ...] = ()  # the names of its dimensions, in NetCDF

    @property
    def size(self) -> int:
        """Return the number of values."""
        return math.prod(self.shape)

    @property
    def leaf(self) -> str:
        """Return the name without its group or struct."""
        return self.name.rpartition("/")[2]

    def text(self, attribute: str) -> str:
        """Return an attribute as a string, or "" if it is absent."""
        value = self.attributes.get(attribute, "")
        return value.decode(errors="replace") if isinstance(value, bytes) else str(value)

    def load(self, source: str) -> Array:
        """Return the values, unpacked by the CF conventions, with NaN for those marked missing."""
        subject = f"{source}: the variable {self.name}"
        _check_size(self.size, self.kind, subject)
        if why := unreadable(self):
            raise WeseError(f"{source}: {why}")
        if self.kind == "O":
            raise WeseError(
                f"{subject} holds Python objects, such as records of unequal length, and those "
                "are never unpickled. Save it as a plain array of numbers."
            )
        values = np.asarray(self.fetch())
        parts = [values[part] for part in _complex_parts(values.dtype) or ()]
        if parts or values.dtype.kind == "c":
            whole = parts[0] + 1j * parts[1].astype(float) if parts else values
            # Both parts must be fill values, since one alone may be a reading at the converter's
            # limit.
            missing = np.logical_and(*map(self._filled, parts or (values.real, values.imag)))
            return np.where(missing, np.nan, whole) if missing.any() else whole
        if values.dtype.kind not in "iuf" or not self.attributes:
            return values.astype(values.dtype.newbyteorder("="), copy=False)  # as pandas needs
        get = self.attributes.get
        low, high = get("valid_range", (get("valid_min", -np.inf), get("valid_max", np.inf)))
        missing = (
            self._filled(values) | (values >= _DEFAULT_FILL) | (values < low) | (values > high)
        )
        scaled = values.astype(float) * get("scale_factor", 1.0) + get("add_offset", 0.0)
        return np.where(missing, np.nan, scaled)

    def _filled(self, values: Array) -> Mask:
        """Return a mask of the real values that the file declares to mean "missing"."""
        missing = np.zeros(values.shape, bool)
        for name in filter(naming.is_fill, self.attributes):
            code = np.ravel(self.attributes[name])
            code = code[code.dtype.names[0]] if code.dtype.names else code
            with suppress(ValueError), np.errstate(invalid="ignore"):  # unless it is a word
                missing |= np.isin(values, np.real(code).astype(float).astype(values.dtype))
        return missing


def _check_size(values: int, kind: str, subject: str) -> None:
    remedy = "Keep only the period you need."
    limits.check(values, limits.SAMPLES, subject, "values", remedy)
    limits.check_memory(values * (16 if kind == "c" else 8), subject, remedy)


def find(variables: list[Variable], name: str, flag: str, source: str) -> Variable:
    """Return the variable that a flag names, by its full path or by its own name."""
    wanted = name.strip().strip("/")
    for same in (
        lambda v: wanted in (v.name, v.name.replace("/", ".")),
        lambda v: wanted.lower() in (v.name.lower(), v.leaf.lower()),
    ):
        found = list(filter(same, variables))
        if len(found) == 1:
            return found[0]
    raise WeseError(f"{flag}: {source} has no single variable {name!r}. {inventory(variables)}")


def inventory(variables: list[Variable]) -> str:
    """Return a sentence that lists variables with their shapes."""
    arrays = (v for v in variables if not unreadable(v))
    described = (f"{v.name} ({' x '.join(map(str, v.shape)) or 1})" for v in arrays)
    objects = list(filter(None, map(unreadable, variables)))[:2]
    return " ".join([f"It holds: {listed(described, 40) or 'no array'}.", *objects])


def _complex_parts(dtype: Any) -> tuple[str, str] | None:
    names = {name.lower(): name for name in dtype.names or ()}
    return next(((names[a], names[b]) for a, b in _PARTS if set(names) == {a, b}), None)


def _kind(dtype: Any) -> str:
    return "c" if _complex_parts(dtype) else str(dtype.kind)


def held(name: str, values: Array) -> Variable:
    """Return a variable for an array that is already in memory."""
    return Variable(name, values.shape, _kind(values.dtype), lambda: values)


@contextmanager
def open_container(source: Source, kind: str) -> Iterator[list[Variable]]:
    """Open a file whose kind is one of ``KINDS``, and yield its variables."""
    with _variables(source, kind) as variables:
        # Formats without attributes may keep a fill value in a variable of its own.
        fills = (
            v for v in variables if v.size == 1 and v.kind in "iufc" and naming.is_fill(v.leaf)
        )
        declared = {v.leaf: v.fetch() for v in fills}
        for variable in variables if declared else ():
            variable.attributes = {**declared, **variable.attributes}
        yield variables


@contextmanager
def _variables(source: Source, kind: str) -> Iterator[list[Variable]]:
    if kind == "npy":
        yield [_npy("array", source.open, source.size)]
        return
    # Seeking in a zip's member inflates it again, so a member is read whole.
    with source.open() if source.path else io.BytesIO(source.read()) as file:
        if kind == "npz":
            with zipfile.ZipFile(file) as archive:
                yield [
                    _npy(item.filename[:-4], partial(archive.open, item), item.file_size)
                    for item in archive.infolist()
                ]
        elif kind == "mat":
            yield _matlab(file, source.name)
        elif kind == "netcdf":
            yield from _netcdf(file, source)
        else:
            with require("h5py", "formats", f"Reading {source.name}").File(file, "r") as root:
                yield _hdf5(root, source.name)


def _npy(name: str, opener: Callable[[], IO[bytes]], size: int) -> Variable:
    def fetch() -> Array:
        with opener() as file:
            return np.lib.format.read_array(file, allow_pickle=False)

    with opener() as file:
        first = np.lib.format.read_magic(file) == (1, 0)
        read = np.lib.format.read_array_header_1_0 if first else np.lib.format.read_array_header_2_0
        shape, _, dtype = read(file)
    stated = math.prod(shape) * dtype.itemsize
    if stated > size and math.prod(shape) <= limits.SAMPLES and not dtype.hasobject:
        raise ValueError(f"{name} should take {stated:,} bytes, and has {size:,}")
    return Variable(name, shape, _kind(dtype), fetch)


def _matlab(file: IO[bytes], source: str) -> list[Variable]:
    """Read a MATLAB file one variable at a time, since SciPy cannot list a file with an object."""
    import scipy.io

    modern = scipy.io.matlab.matfile_version(file)[0] == 1
    found = list[Variable]()
    for _, part in scipy.io.matlab.varmats_from_mat(file) if modern else [("", file)]:
        with suppress(TypeError):  # an object has no shape
            for name, shape, _ in scipy.io.whosmat(part):
                _check_size(math.prod(shape), "f", f"{source}: the variable {name}")
        with warning_filter("error", "Unreadable variable"):
            content = scipy.io.loadmat(part)
        for name, value in content.items():
            found += [] if name.startswith("__") else _unnest(name, value, source)
    return found


def _object(name: str, matlab_class: str) -> Variable:
    return Variable(name, (0,), "X", lambda: np.empty(0), {"MATLAB_class": matlab_class})


def unreadable(variable: Variable) -> str:
    """Return a sentence of advice if only MATLAB can read a variable, or else ""."""
    if variable.kind != "X":
        return ""
    return (
        f"{variable.name} is a MATLAB {variable.text('MATLAB_class')} object, which only MATLAB "
        "can read: save its values as plain arrays, and dates as datenums."
    )


def _unnest(name: str, value: Any, source: str) -> Iterator[Variable]:
    """Yield the arrays inside structs and cells. A cell or struct array gives a row per element."""
    if not isinstance(value, np.ndarray) or not value.size:
        return
    if type(value).__name__ == "MatlabOpaque":
        # SciPy gives the object's name, its type system and its class. Later versions omit the
        # name.
        texts = [
            x.decode() if isinstance(x, bytes) else x
            for x in value.flat[0]
            if isinstance(x, bytes | str)
        ]
        yield _object(texts[0] if name == "None" and len(texts) > 2 else name, texts[-1])
    elif value.dtype.names:
        for member in value.dtype.names:
            yield from _unnest(f"{name}/{member}", value[member], source)
    elif value.dtype.kind != "O":
        yield held(name, value)
    elif value.size == 1:
        yield from _unnest(name, value.item(), source)
    elif all(isinstance(cell, np.ndarray) and cell.dtype.kind in "iufcU" for cell in value.flat):
        kind = max((cell.dtype.kind for cell in value.flat), key="iufcU".index)
        cells = list(value.ravel(order="F"))
        yield Variable(
            name, (value.size, cells[0].size), kind, partial(_stack, cells, name, source)
        )


def _stack(cells: list[Any], name: str, source: str) -> Array:
    rows = [np.ravel(cell) for cell in cells]
    lengths = {len(row) for row in rows}
    if len(lengths) > 1:
        raise WeseError(
            f"{source}: the elements of {name} differ in length, from {min(lengths)} to "
            f"{max(lengths)}. Cut them to one length."
        )
    return np.array(rows)


def _declared_fill(root: Any, node: Any) -> dict[str, Any]:
    """Return the fill values that the whole file and the dataset itself declare.

    A dataset's own fill is ignored if that is 0, or if the values are single bytes. A real sample
    may then equal the fill.
    """
    declared = {key: root.attrs[key] for key in filter(naming.is_fill, root.attrs)}
    numeric = _kind(node.dtype) in "iufc" and node.dtype.itemsize > 1
    if numeric and any(np.asarray(node.fillvalue).tobytes()):
        declared["fill value"] = node.fillvalue
    return declared


def _hdf5(root: Any, source: str) -> list[Variable]:
    """Return the variables of plain HDF5, or of NetCDF-4 or MATLAB 7.3, which are built on HDF5."""
    found = []

    def visit(name: str, node: Any) -> None:
        if not getattr(node, "shape", None) or name.startswith("#"):
            return
        attributes = {key: node.attrs[key] for key in node.attrs if not key.endswith("_LIST")}
        attributes = _declared_fill(root, node) | attributes
        variable = Variable(name, node.shape, _kind(node.dtype), lambda: node[()], attributes)
        if node.ndim > 1 and "DIMENSION_LIST" in node.attrs:
            variable.axes = tuple(scale.name for axis in node.dims for scale in axis.values())
        matlab_class = variable.text("MATLAB_class")
        if "MATLAB_object_decode" in attributes:
            found.append(_object(name, matlab_class))
            return
        if matlab_class == "char" or "MATLAB_empty" in attributes:
            return
        if variable.text("NAME").startswith("This is a netCDF dimension"):
            return
        if node.dtype.kind == "O" and "ref" in (node.dtype.metadata or {}):
            cells = [root[reference] for reference in node[()].flat]
            if not all(hasattr(cell, "dtype") and cell.dtype.kind != "O" for cell in cells):
                return
            variable.shape, variable.kind = (len(cells), cells[0].size), _kind(cells[0].dtype)
            variable.fetch = partial(_stack, cells, name, source)
        elif node.dtype.kind == "O":
            variable.kind, variable.fetch = "U", lambda: node.asstr()[()].astype(str)
        elif matlab_class:  # MATLAB stores by columns, so HDF5 shows the axes reversed
            variable.shape, variable.fetch = node.shape[::-1], lambda: node[()].T
        found.append(variable)

    root.visititems(visit)
    return found


def _netcdf(file: IO[bytes], source: Source) -> Iterator[list[Variable]]:
    """Yield the variables of a classic NetCDF file.

    SciPy is used where possible, since it notices a truncated file where the C library reads zeros.
    """
    if file.read(4) == b"CDF\x05":
        library = require("netCDF4", "formats", f"Reading {source.name}")
        with library.Dataset("file", memory=source.read()) as dataset:
            dataset.set_auto_maskandscale(False)
            yield [
                Variable(
                    name,
                    v.shape,
                    v.dtype.kind,
                    partial(v.__getitem__, ...),
                    v.__dict__,
                    v.dimensions,
                )
                for name, v in dataset.variables.items()
            ]
        return
    import scipy.io

    limits.check_memory(source.size, source.name, "Keep only the period you need.")
    file.seek(0)
    with scipy.io.netcdf_file(file, mmap=False) as dataset:
        yield [
            Variable(
                name,
                v.shape,
                v.data.dtype.kind,
                partial(np.asarray, v.data),
                v._attributes,
                v.dimensions,
            )
            for name, v in dataset.variables.items()
        ]
