"""A serving process runs for months, and should not stay as large as its largest file."""

import ctypes
import sys


def give_back_memory() -> None:
    """Arrow's and glibc's allocators both keep what has been freed, unless they are asked."""
    if arrow := sys.modules.get("pyarrow"):
        arrow.default_memory_pool().release_unused()
    if sys.platform == "linux" and (trim := getattr(ctypes.CDLL(None), "malloc_trim", None)):
        trim(0)
