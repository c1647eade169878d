"""This module has a thread-safe cache that computes each value once."""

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


class RecentCache(Generic[Value]):
    """A RecentCache holds the ``most`` values last asked for, and any being computed."""

    def __init__(self, most: int) -> None:
        self._lock = threading.Lock()
        self._entries = weakref.WeakValueDictionary[Hashable, _Entry[Value]]()
        self._latest = deque[_Entry[Value]](maxlen=max(most, 1))

    def get(self, key: Hashable, make: Callable[[], Value]) -> Value:
        """Return a key's value, from ``make`` if it is not cached. Other threads wait meanwhile."""
        with self._lock:
            entry = self._entries.setdefault(key, _Entry())
            if entry in self._latest:
                self._latest.remove(entry)
            self._latest.append(entry)
        with entry.lock:
            if entry.value is None:
                entry.value = make()
            return entry.value
