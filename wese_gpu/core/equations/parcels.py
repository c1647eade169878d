"""This module pickles a user's functions for another process, where none is registered.

The functions go to Dask's workers with each batch, and elsewhere with a pickled model or grid.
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
    """A Parcel is a pickled ``Definition``, with probes of what the function gave on the sender."""

    kind: str
    name: str
    content: bytes
    probes: list[Probe]

    @classmethod
    def of(cls, definition: Definition, probes: list[Probe]) -> Self:
        """Pickle a function, including its code if another process could not import the code."""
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
        """Unpickle the function, and refuse it if its results differ from those on the sender."""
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
    """This base class adds the user's functions to a pickle, and registers them on loading.

    A pickle holds every registered function, since ``GridSearchCV`` sets a model's statistic only
    after the model has reached the worker.
    """

    def __getstate__(self) -> dict[str, Any]:
        # A function may itself refer to a grid or a model, which must not pickle the function
        # again.
        if getattr(_packing, "is_under_way", False) or not _own_definitions():
            return dict(vars(self))
        return vars(self) | {_STATE_KEY: _ALL_FUNCTIONS}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update({name: value for name, value in state.items() if name != _STATE_KEY})


class _Unsent(NamedTuple):
    """An _Unsent stands for a function that could not be pickled, and holds the error's text."""

    kind: str
    name: str
    reason: str


class _AllFunctions:
    """This placeholder in an object's state turns into the registered functions when pickled."""

    def __deepcopy__(self, memo: object) -> Self:
        return self

    def __reduce__(self) -> tuple[Any, ...]:
        return _receive, (list(map(_packed, _own_definitions())), os.getpid())


# There is one object, so that a pickle of many models holds the functions once.
_ALL_FUNCTIONS = _AllFunctions()


def _own_definitions() -> list[Definition]:
    return [each for registry in REGISTRIES.values() for each in registry if each.token]


def _packed(definition: Definition) -> Parcel | _Unsent:
    try:
        return Parcel.of(definition, probes_of(definition, ()))
    except FunctionError as error:
        return _Unsent(definition.kind, definition.name, error.message)


def _receive(parcels: list[Parcel | _Unsent], sender: int) -> None:
    """Register the functions in a pickle. Pickles name this function, so do not rename it.

    A function that was registered in this process is replaced only by one from the parent process.
    The parent's version may be newer than the one that a worker inherited or imported.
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
            # Equal content gets an equal token, so that the function's cached results stay valid.
            token = hashlib.sha256(parcel.content).hexdigest()
            registry.receive(parcel.open()._replace(token=token))
        except FunctionError as error:
            registry.note_not_received(parcel.name, error.message)
