"""This module sends a user's functions from the driver to Dask's workers."""

from wese_gpu.core.backends.contract import Batch
from wese_gpu.core.equations import REPRESENTATIONS, STATISTICS, Definition, Functions
from wese_gpu.core.equations.pairs import SAMPLES
from wese_gpu.core.equations.parcels import Parcel
from wese_gpu.core.equations.probes import probes_of

# The pickled representation and statistic. A built-in function has None.
Parcels = tuple[Parcel | None, Parcel | None]


class Sender:
    """A Sender pickles each function once per input size, for records of ``length`` samples."""

    def __init__(self, length: int) -> None:
        self._length, self._packed = length, dict[tuple[object, int], Parcel]()

    def parcels(self, batch: Batch) -> Parcels:
        """Return a batch's representation and statistic, pickled, with None for a built-in one."""
        representation, statistic = batch.functions()
        return self._pack(representation, self._length), self._pack(statistic, batch.family.window)

    def _pack(self, definition: Definition, size: int) -> Parcel | None:
        key = definition.key, size
        if definition.token and key not in self._packed:
            self._packed[key] = Parcel.of(definition, probes_of(definition, [size]))
        return self._packed.get(key)


class Receiver:
    """A Receiver unpickles each function once, and checks it against the sender's probes."""

    def __init__(self) -> None:
        self._opened: dict[tuple[bytes, int], Definition] = {}

    def complete(self, batch: Batch, parcels: Parcels) -> Batch:
        """Return a copy of a batch that holds the unpickled functions in ``sent``."""
        representation, statistic = (self._open(parcel) if parcel else None for parcel in parcels)
        statistic = STATISTICS.get(statistic or batch.family.statistic)
        if statistic.is_complex:
            representation = SAMPLES
        representation = REPRESENTATIONS.get(representation or batch.family.representation)
        return batch._replace(sent=Functions(representation, statistic))

    def _open(self, parcel: Parcel) -> Definition:
        key = parcel.content, parcel.probes[-1].size
        if key not in self._opened:
            self._opened[key] = parcel.open()
        return self._opened[key]
