"""Have the C library give freed memory back. Only glibc needs telling."""

import ctypes
import gc
import platform

_GLIBC = ctypes.CDLL(None) if platform.libc_ver()[0] == "glibc" else None


def use_one_arena() -> None:
    """Left alone, each thread gets a heap of its own, and each holds on to freed tables."""
    if _GLIBC:
        m_arena_max, m_mmap_threshold = -8, -3
        _GLIBC.mallopt(m_arena_max, 1)
        _GLIBC.mallopt(m_mmap_threshold, 4_000_000)  # larger arrays go back when freed


def release_free_memory() -> None:
    """Collect garbage, and return the freed memory to the operating system."""
    gc.collect()
    if _GLIBC:
        _GLIBC.malloc_trim(0)
