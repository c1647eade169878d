"""This module manages a backend's device memory, in pools apart from the user's own.

CuPy's pool reuses a block only if the block is large enough. It frees nothing until an allocation
fails, which never happens under WSL. Chunks of growing size would therefore fill the card. So all
scratch comes from one block, and everything else from a second pool.
"""

from contextlib import AbstractContextManager
from types import ModuleType

_SHARE = 0.4  # the share of the free memory to use, so that two searches can share a card
# The budget is capped at the larger of these. A larger chunk allocates slowly, and gains nothing.
_CAP_OF_ANY_CARD, _CAP_PER_MULTIPROCESSOR = 8 * 2**30, 128 * 2**20
# The scratch block is allocated again if it exceeds its room by this share of the budget.
_SLACK = 0.1
_MOST_IDLE = 0.6  # Free blocks are released when they exceed this share of the budget.
_GROWTH = 1.25
_PADDING = 2**15  # extra bytes, since the pool rounds up each of a chunk's arrays

_peak_bytes = 0


def peak_bytes() -> int:
    """Return the most device memory that one backend's pools have held in this process."""
    return _peak_bytes


class DeviceMemory:
    """DeviceMemory keeps one backend's allocations within a budget.

    Create and use it only on a thread whose current device is the backend's.

    Attributes:
        budget: the most bytes to use, by default a share of the card's free memory. One family and
            one fit are always allowed, whatever they need.
    """

    def __init__(self, cupy: ModuleType, multiprocessors: int, budget: int | None = None) -> None:
        self._cupy, self._block = cupy, 0
        self._persistent, self._scratch = cupy.cuda.MemoryPool(), cupy.cuda.MemoryPool()
        cap = max(_CAP_OF_ANY_CARD, _CAP_PER_MULTIPROCESSOR * multiprocessors)
        self.budget = budget or min(int(_SHARE * self._available()), cap)

    def _available(self) -> int:
        """Return the free bytes on the card, within any limit that the user has set in CuPy."""
        users_pool, runtime = self._cupy.get_default_memory_pool(), self._cupy.cuda.runtime
        if users_pool.free_bytes() > runtime.memGetInfo()[0]:
            # These blocks hold no array, and our pools cannot reuse them.
            users_pool.free_all_blocks()
        free, limit = runtime.memGetInfo()[0], users_pool.get_limit()
        return int(min(free, max(limit - users_pool.used_bytes(), 0)) if limit else free)

    def persistent(self) -> AbstractContextManager[object]:
        """Return a context in which this thread allocates arrays that outlive a chunk."""
        return self._cupy.cuda.using_allocator(self._persistent.malloc)

    def scratch(self) -> AbstractContextManager[object]:
        """Return a context in which this thread allocates scratch, valid for one chunk only."""
        return self._cupy.cuda.using_allocator(self._scratch.malloc)

    def room(self) -> int:
        """Return the bytes that a chunk's scratch may take, which is never less than a minimum.

        The persistent pool's free blocks count as used, since the next family's sort will need
        them.
        """
        if self._persistent.free_bytes() > _MOST_IDLE * self.budget:
            self._note_peak()
            self._persistent.free_all_blocks()
        return int(max(self.budget - self._persistent.total_bytes(), _SLACK * self.budget))

    def reserve(self, needed: int) -> None:
        """Make sure that the scratch block has ``needed`` bytes, or raise ``MemoryError``.

        Freeing a block waits for the GPU, so a new block gets room to grow.
        """
        room = self.room()
        if needed <= self._block <= max(needed, room + _SLACK * self.budget):
            return
        self.drop_block()
        size = max(needed, min(int(_GROWTH * needed), room))
        # The allocation is dropped at once, which leaves the block in the pool.
        self._scratch.malloc(size + _PADDING)
        self._block = size

    def drop_block(self) -> None:
        """Return the scratch block to the driver."""
        self._note_peak()
        self._scratch.free_all_blocks()
        self._block = 0

    def release(self) -> None:
        """Return to the driver all the memory that no array holds."""
        self.drop_block()
        self._persistent.free_all_blocks()

    def _note_peak(self) -> None:
        """Record the pools' peak size. Call this before freeing, the only time that they shrink."""
        global _peak_bytes
        _peak_bytes = max(_peak_bytes, self._persistent.total_bytes() + self._scratch.total_bytes())
