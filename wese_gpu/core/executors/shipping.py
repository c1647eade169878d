"""A user's functions on their way from the driver to Dask's workers, where none is registered."""

import pickle
from typing import NamedTuple

import cloudpickle

from wese_gpu.core.backends.contract import Batch, Functions
from wese_gpu.core.equations import REPRESENTATIONS, STATISTICS, Definition
from wese_gpu.core.equations.probes import Probe
from wese_gpu.errors import FunctionError


class Parcel(NamedTuple):
    """A pickled ``Definition``, which only the worker opens, and what it gave on the driver."""

    token: str
    content: bytes
    probe: Probe


Parcels = tuple[Parcel | None, Parcel | None]  # a representation's and a statistic's, if a user's


class Sender:
    """Packs each function once, for records of ``length`` samples."""

    def __init__(self, length: int) -> None:
        self._length, self._packed = length, dict[str, Parcel]()

    def parcels(self, batch: Batch) -> Parcels:
        """Those that a batch needs."""
        representation, statistic = batch.functions()
        return self._pack(representation, self._length), self._pack(statistic, batch.family.window)

    def _pack(self, definition: Definition, size: int) -> Parcel | None:
        if definition.token and definition.token not in self._packed:
            try:
                content = cloudpickle.dumps(definition)
            except Exception as error:
                raise FunctionError(
                    f"{definition} cannot be sent to the workers ({error}). Let it use no open "
                    "file, lock or the like."
                ) from error
            probe = Probe.of(definition, size)
            self._packed[definition.token] = Parcel(definition.token, content, probe)
        return self._packed.get(definition.token)


class Receiver:
    """Opens each parcel once, and checks that its function does here what it did there."""

    def __init__(self) -> None:
        self._opened: dict[str, Definition] = {}

    def complete(self, batch: Batch, parcels: Parcels) -> Batch:
        """The batch with its functions."""
        representation, statistic = (self._open(parcel) if parcel else None for parcel in parcels)
        sent = Functions(
            REPRESENTATIONS.get(representation or batch.family.representation),
            STATISTICS.get(statistic or batch.family.statistic),
        )
        return batch._replace(sent=sent)

    def _open(self, parcel: Parcel) -> Definition:
        if parcel.token not in self._opened:
            subject = f"The {parcel.probe.kind} {parcel.probe.name!r}"
            remedy = "Install the same code for every worker, or put it in the file of --define."
            try:
                definition = pickle.loads(parcel.content)
            except (ImportError, AttributeError) as error:
                raise FunctionError(
                    f"{subject} is lacking on a worker ({error}). {remedy}"
                ) from None
            if not parcel.probe.matches(definition):
                raise FunctionError(f"{subject} gives other values on a worker. {remedy}")
            self._opened[parcel.token] = definition
        return self._opened[parcel.token]
