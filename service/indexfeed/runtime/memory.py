"""Sets the process up for work that makes and drops megabytes for each file."""

import atexit
import ctypes
import gc

_MIB = 1024 * 1024
_TRIM_THRESHOLD, _MMAP_THRESHOLD, _ARENA_MAX = -1, -3, -8  # of glibc's malloc.h


def tune() -> None:
    # A file makes thousands of short-lived objects and no cycles; collecting after every 700 costs a tenth.
    gc.set_threshold(50_000)
    atexit.register(gc.freeze)  # or the interpreter's last collections add a tenth of a second to every command
    if mallopt := getattr(ctypes.CDLL(None), "mallopt", None):
        # Each thread would get a heap that keeps its largest batch's memory. Under the GIL one heap is as fast.
        mallopt(_ARENA_MAX, 1)
        # Giving one file's memory back to the system, only to ask for it again, costs up to a quarter.
        mallopt(_TRIM_THRESHOLD, 48 * _MIB)
        mallopt(_MMAP_THRESHOLD, 8 * _MIB)
