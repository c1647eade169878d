"""A user's functions on their way from the driver to Dask's workers, where none is registered."""

from wese_gpu.core.backends.contract import Batch
from wese_gpu.core.equations import REPRESENTATIONS, STATISTICS, Definition, Functions
from wese_gpu.core.equations.pairs import SAMPLES
from wese_gpu.core.equations.parcels import Parcel
from wese_gpu.core.equations.probes import probes_of

Parcels = tuple[Parcel | None, Parcel | None]  # a representation's and a statistic's, if a user's


class Sender:
    """Packs each function once for each size that it takes, with records of ``length`` samples."""

    def __init__(self, length: int) -> None:
        self._length, self._packed = length, dict[tuple[object, int], Parcel]()

    def parcels(self, batch: Batch) -> Parcels:
        """Return the functions that a batch needs."""
        representation, statistic = batch.functions()
        return self._pack(representation, self._length), self._pack(statistic, batch.family.window)

    def _pack(self, definition: Definition, size: int) -> Parcel | None:
        key = definition.key, size
        if definition.token and key not in self._packed:
            self._packed[key] = Parcel.of(definition, probes_of(definition, [size]))
        return self._packed.get(key)


class Receiver:
    """Opens each parcel once, and checks that its function does here what it did there."""

    def __init__(self) -> None:
        self._opened: dict[tuple[bytes, int], Definition] = {}

    def complete(self, batch: Batch, parcels: Parcels) -> Batch:
        """Return the batch with its functions."""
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
