"""Sets the process up for work that makes and drops megabytes for each file."""

import atexit
import ctypes
import gc

_ARENA_MAX = -8  # of glibc's malloc.h
_LIBC = ctypes.CDLL(None)


def tune() -> None:
    # A file makes thousands of short-lived objects and no cycles; collecting after every 700 adds a sixth.
    gc.set_threshold(50_000)
    atexit.register(gc.freeze)  # or the interpreter's last collections add a fifth to a short command
    if mallopt := getattr(_LIBC, "mallopt", None):
        # Each thread would get a heap that keeps its largest batch's memory. Under the GIL one heap is as fast.
        mallopt(_ARENA_MAX, 1)


def give_back() -> None:
    """For an idle role. glibc keeps what a backlog has freed, which after a load is a fifth of the API's memory."""
    if trim := getattr(_LIBC, "malloc_trim", None):
        trim(0)
