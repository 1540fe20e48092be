"""A serving process runs for months, and should not stay as large as its largest file."""

import ctypes
import sys

_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD = -1, -3
_LARGE_BYTES = 2**20


def free_large_blocks_at_once() -> None:
    """glibc would learn to keep freed blocks of up to 32 MiB, in each thread's own heap."""
    _call_glibc("mallopt", _M_MMAP_THRESHOLD, _LARGE_BYTES)
    _call_glibc("mallopt", _M_TRIM_THRESHOLD, 4 * _LARGE_BYTES)


def give_back_memory() -> None:
    """Arrow's and glibc's allocators both keep what has been freed, unless they are asked."""
    if arrow := sys.modules.get("pyarrow"):
        arrow.default_memory_pool().release_unused()
    _call_glibc("malloc_trim", 0)


def _call_glibc(name: str, *arguments: int) -> None:
    if sys.platform == "linux" and (function := getattr(ctypes.CDLL(None), name, None)):
        function(*arguments)
