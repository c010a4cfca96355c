"""How the process gets its memory. Only the command line may decide that; a library is a guest."""

import ctypes
import os
import sys

# The parameters of `mallopt`, from malloc.h.
_TRIM_THRESHOLD, _MMAP_THRESHOLD, _ARENA_MAX = -1, -3, -8
# The highest that glibc itself would go. The arrays of a batch are smaller.
_LARGEST_REUSED_BYTES = 32 << 20


def share_one_heap() -> None:
    """Let every thread, and Arrow too, reuse what another has freed. Call it before Arrow is imported.

    By default each has a heap of its own, so the memory that parsed the input lies idle during the fit, and
    the arrays of every batch come fresh from the system, a page fault at a time.
    """
    chosen_by_user = any(name.startswith(("MALLOC_", "GLIBC_TUNABLES")) for name in os.environ)
    if sys.platform != "linux" or chosen_by_user:
        return
    libc = ctypes.CDLL(None)
    if hasattr(libc, "gnu_get_libc_version"):
        libc.mallopt(_ARENA_MAX, 1)
        libc.mallopt(_MMAP_THRESHOLD, _LARGEST_REUSED_BYTES)
        libc.mallopt(_TRIM_THRESHOLD, 2 * _LARGEST_REUSED_BYTES)
        os.environ.setdefault("ARROW_DEFAULT_MEMORY_POOL", "system")
