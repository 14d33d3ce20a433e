"""A bound on the processor time of one inversion, which the quadratures inside it observe too."""

from __future__ import annotations

import time
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from symrel.errors import SymrelError

_deadline: ContextVar[tuple[float, SymrelError] | None] = ContextVar("deadline", default=None)


@contextmanager
def within(seconds: float, refusal: SymrelError) -> Iterator[None]:
    token = _deadline.set((time.thread_time() + seconds, refusal))
    try:
        yield
    finally:
        _deadline.reset(token)


def check_time() -> None:
    deadline = _deadline.get()
    if deadline and time.thread_time() > deadline[0]:
        raise deadline[1]
