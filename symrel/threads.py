"""One thread at a time does symbolic or high-precision work.

FLINT's and mpmath's working precisions, the table of nodes and the caches belong to the whole process. That work is
Python code, which threads could not speed up anyway. Sweeps in floating point take no lock, and run side by side.
"""

from __future__ import annotations

import os
import threading
from collections.abc import Iterator
from contextlib import contextmanager

_lock = threading.RLock()


@contextmanager
def exclusive() -> Iterator[None]:
    with _lock:
        yield


def _renew() -> None:
    global _lock
    _lock = threading.RLock()


if hasattr(os, "register_at_fork"):  # the thread that held the lock does not exist in a forked child
    os.register_at_fork(after_in_child=_renew)
