"""Timing in a fresh process on one core, with a cap, and printing Markdown tables."""

import importlib
import multiprocessing
import os
import resource
import time
from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple

CAP = 60


class Outcome(NamedTuple):
    seconds: float
    megabytes: float = 0
    value: Any = None

    def __str__(self) -> str:
        return f"{self.seconds:.3g}" if self.seconds < CAP else self.value or f"over {CAP}"


def _child(pipe: Any, modules: Sequence[str], warm_up: Callable[[], Any] | None, work: Callable[[], Any]) -> None:
    os.sched_setaffinity(0, {min(os.sched_getaffinity(0))})
    for module in modules:
        importlib.import_module(module)
    if warm_up:
        warm_up()
    pipe.send(None)
    began = time.process_time()
    value = work()
    pipe.send(Outcome(time.process_time() - began, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024, value))


def timed(work: Callable[[], Any], modules: Sequence[str] = (), warm_up: Callable[[], Any] | None = None) -> Outcome:
    """CPU seconds of `work`, after the imports and a warm-up on other input."""
    context = multiprocessing.get_context("fork")
    here, there = context.Pipe()
    process = context.Process(target=_child, args=(there, modules, warm_up, work))
    process.start()
    there.close()
    try:
        here.recv()
        outcome: Outcome = here.recv() if here.poll(CAP) else Outcome(CAP)
    except EOFError:
        outcome = Outcome(CAP, value="fails")
    process.kill()
    process.join()
    return outcome


def best_of(runs: int, work: Callable[[], Any]) -> float:
    """Wall-clock seconds."""
    times = []
    for _ in range(runs):
        began = time.perf_counter()
        work()
        times.append(time.perf_counter() - began)
    return min(times)


def table(header: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    print("\n| " + " | ".join(header) + " |\n|" + "---|" * len(header), flush=True)
    for row in rows:
        print(
            "| " + " | ".join(f"{cell:.3g}" if isinstance(cell, float) else str(cell) for cell in row) + " |",
            flush=True,
        )
