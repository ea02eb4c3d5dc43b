"""Where a process's threads get their memory."""

import ctypes
import platform

_M_ARENA_MAX = -8  # from glibc's malloc.h


def share_one_heap() -> None:
    """Make the threads that start from now on allocate from one heap.

    glibc gives each thread its own, and each keeps the room of the large blocks that it once held.
    """
    if platform.libc_ver()[0] == "glibc":
        ctypes.CDLL(None).mallopt(_M_ARENA_MAX, 1)
