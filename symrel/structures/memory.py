"""Looking for memory before it is asked for, so that a diagram that is too large ends in a refusal."""

from __future__ import annotations

import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from symrel.errors import SymrelError

SIZE = "the size of the decision diagram"
REMEDY = "Name related components next to each other, use fewer distinct capacities"
SPARE = 64 << 20


def has_room(size: int) -> bool:
    import numpy

    try:
        numpy.empty(size, numpy.uint8)  # never touched, so it only tries the limits on address space
    except MemoryError:
        return False
    with suppress(OSError):
        if free := re.findall(r"(?:MemAvailable|SwapFree):\s*(\d+)", Path("/proc/meminfo").read_text()):
            return size <= 1024 * sum(map(int, free))
    return True


def shortage(place: str) -> SymrelError:
    return SymrelError(
        place, "there is not enough memory for the decision diagram", f"{REMEDY}, or give the process more memory"
    )


def need_room(place: str, size: int = 0) -> None:
    """Refuse while there is still memory to do it with."""
    if not has_room(size + SPARE):
        raise shortage(place)


@contextmanager
def refusing_shortage(place: str) -> Iterator[None]:
    try:
        yield
    except MemoryError:
        raise shortage(place) from None
