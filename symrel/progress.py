"""Long loops say how far they are. The library is silent; the command line listens."""

from __future__ import annotations

from collections.abc import Callable
from contextvars import ContextVar

Listener = Callable[[str, int, int | None], None]
listener: ContextVar[Listener | None] = ContextVar("progress", default=None)


def advance(task: str, done: int, total: int | None = None) -> None:
    listen = listener.get()
    if listen:
        listen(task, done, total)
