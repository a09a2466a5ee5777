"""Have the C library give freed memory back. Only glibc needs telling."""

import ctypes
import gc
import platform

_GLIBC = ctypes.CDLL(None) if platform.libc_ver()[0] == "glibc" else None


def use_one_arena() -> None:
    """Make all threads share one heap. Otherwise each has its own, and keeps freed memory."""
    if _GLIBC:
        m_arena_max, m_mmap_threshold = -8, -3
        _GLIBC.mallopt(m_arena_max, 1)
        _GLIBC.mallopt(m_mmap_threshold, 4_000_000)  # larger arrays go back when freed


def release_free_memory() -> None:
    """Collect garbage, and return the freed memory to the operating system."""
    gc.collect()
    if _GLIBC:
        _GLIBC.malloc_trim(0)
