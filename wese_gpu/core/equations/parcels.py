"""A user's functions on their way to another of that user's processes, where none is registered.

They go to Dask's workers with each batch, and anywhere else with a pickled model or grid.
"""

import hashlib
import multiprocessing
import os
import pickle
import threading
from typing import Any, NamedTuple, Self

from wese_gpu.core.equations.functions import REGISTRIES, Definition
from wese_gpu.core.equations.probes import Probe, probes_of
from wese_gpu.errors import FunctionError, require
from wese_gpu.terms import either

_packing = threading.local()
_STATE_KEY = "_registered_functions"


class Parcel(NamedTuple):
    """A pickled ``Definition``, which only the receiver opens, and what it gave on the sender."""

    kind: str
    name: str
    content: bytes
    probes: list[Probe]

    @classmethod
    def of(cls, definition: Definition, probes: list[Probe]) -> Self:
        """Pickle a function, with its code if another process could not import that."""
        _packing.is_under_way = True
        try:
            content = require("cloudpickle", None, "Sending a function").dumps(definition)
        except Exception as error:
            raise FunctionError(
                f"{definition} cannot be sent to the workers ({error}). Let it use no open "
                "file, lock or the like."
            ) from error
        finally:
            _packing.is_under_way = False
        return cls(definition.kind, definition.name, content, probes)

    def open(self) -> Definition:
        """Return the function, if it does here what it did on the sender."""
        subject = f"The {self.kind} {self.name!r}"
        where = either("the file of --define", "the script itself")
        remedy = f"Install the same code for every worker, or put it in {where}."
        try:
            definition: Definition = pickle.loads(self.content)
        except (ImportError, AttributeError) as error:
            raise FunctionError(f"{subject} is lacking on a worker ({error}). {remedy}") from None
        if not all(probe.matches(definition) for probe in self.probes):
            raise FunctionError(f"{subject} gives other values on a worker. {remedy}")
        return definition


class CarriesFunctions:
    """A base class whose pickles hold the user's functions, and register them where they load.

    They hold all of them, since ``GridSearchCV`` sets a name only once the model has arrived.
    """

    def __getstate__(self) -> dict[str, Any]:
        # A function may itself refer to a grid or a model, which must not pack it again.
        if getattr(_packing, "is_under_way", False) or not _own_definitions():
            return dict(vars(self))
        return vars(self) | {_STATE_KEY: _ALL_FUNCTIONS}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update({name: value for name, value in state.items() if name != _STATE_KEY})


class _Unsent(NamedTuple):
    """A function that could not be pickled, and the message for whoever asks for it."""

    kind: str
    name: str
    reason: str


class _AllFunctions:
    """Stands for the registered functions in an object's state. Only pickling packs them."""

    def __deepcopy__(self, memo: object) -> Self:
        return self

    def __reduce__(self) -> tuple[Any, ...]:
        return _receive, (list(map(_packed, _own_definitions())), os.getpid())


_ALL_FUNCTIONS = _AllFunctions()  # one object, so that a pickle of many models holds it once


def _own_definitions() -> list[Definition]:
    return [each for registry in REGISTRIES.values() for each in registry if each.token]


def _packed(definition: Definition) -> Parcel | _Unsent:
    try:
        return Parcel.of(definition, probes_of(definition, ()))
    except FunctionError as error:
        return _Unsent(definition.kind, definition.name, error.message)


def _receive(parcels: list[Parcel | _Unsent], sender: int) -> None:
    """Register the functions of a pickle. Pickles name this function, so it keeps its name.

    A function that was registered in this process gives way only to that of its parent process,
    whose may be newer than the one that a worker inherited or imported.
    """
    parent = multiprocessing.parent_process()
    is_from_parent = parent is not None and parent.pid == sender
    for parcel in parcels:
        registry = REGISTRIES[parcel.kind]
        if registry.was_registered_here(parcel.name) and not is_from_parent:
            continue
        try:
            if isinstance(parcel, _Unsent):
                raise FunctionError(parcel.reason)
            # The same content keeps the same token, and so whatever is cached under that.
            token = hashlib.sha256(parcel.content).hexdigest()
            registry.receive(parcel.open()._replace(token=token))
        except FunctionError as error:
            registry.note_not_received(parcel.name, error.message)
