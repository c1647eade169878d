"""A backend's device memory: pools of its own, which leave the user's arrays and limits alone.

CuPy's pool reuses a block only if it is large enough, and frees none until an allocation fails,
which under WSL never happens. Chunks of growing size would fill the card. So their scratch is cut
from one block, and all else comes from a second pool.
"""

from contextlib import AbstractContextManager
from types import ModuleType

_SHARE = 0.4  # of the memory that is free, so that two searches can share a card
# The budget's cap is the larger of these. A larger chunk is slow to allocate, and gains nothing.
_CAP_OF_ANY_CARD, _CAP_PER_MULTIPROCESSOR = 8 * 2**30, 128 * 2**20
_SLACK = 0.1  # of the budget, by which the block may pass its room before it is made anew
_MOST_IDLE = 0.6  # of the budget, in free blocks; more is then given back
_GROWTH = 1.25
_PADDING = 2**15  # bytes: the pool rounds up each of a chunk's arrays

_peak_bytes = 0


def peak_bytes() -> int:
    """Return the most device memory that one backend's pools have held in this process."""
    return _peak_bytes


class DeviceMemory:
    """Make and use it on a thread whose current device is the backend's.

    Attributes:
        budget: the bytes to keep to. One family and one fit are allowed whatever they need.
            Unless it is given, it is a share of the card's free memory.
    """

    def __init__(self, cupy: ModuleType, multiprocessors: int, budget: int | None = None) -> None:
        self._cupy, self._block = cupy, 0
        self._lasting, self._scratch = cupy.cuda.MemoryPool(), cupy.cuda.MemoryPool()
        cap = max(_CAP_OF_ANY_CARD, _CAP_PER_MULTIPROCESSOR * multiprocessors)
        self.budget = budget or min(int(_SHARE * self._available()), cap)

    def _available(self) -> int:
        """What is free on the card, within any limit that the user has set."""
        users_pool, runtime = self._cupy.get_default_memory_pool(), self._cupy.cuda.runtime
        if users_pool.free_bytes() > runtime.memGetInfo()[0]:
            users_pool.free_all_blocks()  # which holds no array, and which our pools cannot reuse
        free, limit = runtime.memGetInfo()[0], users_pool.get_limit()
        return int(min(free, max(limit - users_pool.used_bytes(), 0)) if limit else free)

    def lasting(self) -> AbstractContextManager[object]:
        """Within it, this thread's new arrays are those that outlive a chunk's launches."""
        return self._cupy.cuda.using_allocator(self._lasting.malloc)

    def scratch(self) -> AbstractContextManager[object]:
        """Within it, they are cut from the block, and must be dropped before the next chunk."""
        return self._cupy.cuda.using_allocator(self._scratch.malloc)

    def room(self) -> int:
        """The bytes that a chunk may take. A large family still leaves it some.

        The other pool's free blocks count against it, since the next family's sort will need them.
        """
        if self._lasting.free_bytes() > _MOST_IDLE * self.budget:
            self._note_peak()
            self._lasting.free_all_blocks()
        return int(max(self.budget - self._lasting.total_bytes(), _SLACK * self.budget))

    def reserve(self, needed: int) -> None:
        """Have a block for a chunk of this size, or raise ``MemoryError``.

        Freeing waits for the GPU, so a new block is made with room to grow.
        """
        room = self.room()
        if needed <= self._block <= max(needed, room + _SLACK * self.budget):
            return
        self.drop_block()
        size = max(needed, min(int(_GROWTH * needed), room))
        self._scratch.malloc(size + _PADDING)  # dropped at once, so the pool has it to cut up
        self._block = size

    def drop_block(self) -> None:
        """Give the scratch back to the driver."""
        self._note_peak()
        self._scratch.free_all_blocks()
        self._block = 0

    def release(self) -> None:
        """Give back everything that no array holds."""
        self.drop_block()
        self._lasting.free_all_blocks()

    def _note_peak(self) -> None:
        """Record the pools' size before they give memory back, since they only grow otherwise."""
        global _peak_bytes
        _peak_bytes = max(_peak_bytes, self._lasting.total_bytes() + self._scratch.total_bytes())
