"""A cache that makes each value once, whichever threads ask, and keeps the latest."""

import threading
import weakref
from collections import deque
from collections.abc import Callable, Hashable
from typing import Generic, TypeVar

Value = TypeVar("Value")


class _Entry(Generic[Value]):
    def __init__(self) -> None:
        self.lock = threading.Lock()
        self.value: Value | None = None


class Kept(Generic[Value]):
    """Holds the ``most`` values that were asked for last, and any that is being made."""

    def __init__(self, most: int) -> None:
        self._lock = threading.Lock()
        self._entries = weakref.WeakValueDictionary[Hashable, _Entry[Value]]()
        self._latest = deque[_Entry[Value]](maxlen=max(most, 1))

    def get(self, key: Hashable, make: Callable[[], Value]) -> Value:
        """The value of this key. Other threads that want it wait while it is made."""
        with self._lock:
            entry = self._entries.setdefault(key, _Entry())
            if entry in self._latest:
                self._latest.remove(entry)
            self._latest.append(entry)
        with entry.lock:
            if entry.value is None:
                entry.value = make()
            return entry.value
