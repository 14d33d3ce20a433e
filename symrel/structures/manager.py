"""The one OxiDD manager of the process, which all diagrams share, and the memory that they may take.

A manager reserves its whole capacity and two threads, cannot grow, and aborts the process if an allocation fails. So
there is only one, a full one is replaced by a larger, and the memory is looked for before OxiDD asks for it. What was
built in a manager goes with it, and is built again when it is next needed.
"""

from __future__ import annotations

import os
import threading
import time
import weakref
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from contextvars import copy_context
from typing import Any, Generic, TypeVar

import oxidd

from symrel.errors import SymrelError
from symrel.size_limits import exceeded, limit
from symrel.structures.memory import REMEDY, SIZE, SPARE, has_room, need_room, refusing_shortage, shortage

Built = TypeVar("Built")
Result = TypeVar("Result")

# Capacities, in nodes. Growing fast keeps down the work that is done twice. OxiDD numbers its nodes in 32 bits.
_FIRST, _GROWTH, _MOST = 1 << 20, 8, 1 << 31
# Bytes. The store of nodes is reserved at once; the hash tables grow later, and are copied as they do.
_STORE_PER_NODE, _TABLES_PER_NODE, _PER_CACHE_ENTRY, _PER_VARIABLE = 16, 32, 32, 1024
_THREAD_HEAPS = 128 << 20
_STACK, _STACK_VARIABLE = 4 << 20, "OXIDD_STACK_SIZE"
# OxiDD recurses on its caller's stack, once for each variable. An ordinary stack is trusted with this many.
_SHALLOW = 10_000


def _no_threads(place: str) -> SymrelError:
    cause = "the threads that build decision diagrams cannot be started"
    return SymrelError(place, cause, "Allow the process more threads or memory")


def _need_threads(place: str) -> None:
    """Start as many as a manager does, since OxiDD aborts if it cannot."""
    done, started = threading.Event(), []
    try:
        for _ in range(2):
            thread = threading.Thread(target=done.wait)
            thread.start()
            started.append(thread)
    except RuntimeError:
        raise _no_threads(place) from None
    finally:
        done.set()
        for thread in started:
            thread.join()


def _cache_entries(capacity: int) -> int:
    return max(1 << 18, capacity >> 5)


def _bytes(capacity: int) -> int:
    nodes = capacity * (_STORE_PER_NODE + _TABLES_PER_NODE) + _cache_entries(capacity) * _PER_CACHE_ENTRY
    return nodes + _THREAD_HEAPS + SPARE


class _Workspace:
    """Variable i is the unit at depth i of whichever diagram, so models need no variables of their own."""

    def __init__(self, capacity: int) -> None:
        self.capacity, self.arrivals = capacity, 0
        self.built: weakref.WeakKeyDictionary[Any, Any] = weakref.WeakKeyDictionary()
        # A lone worker thread stays idle, yet takes 1 GiB of stack unless the environment says otherwise.
        before = os.environ.get(_STACK_VARIABLE)
        os.environ[_STACK_VARIABLE] = str(_STACK)
        try:
            self.manager = oxidd.bdd.BDDManager(capacity, _cache_entries(capacity), 1)
        finally:
            if before is None:
                del os.environ[_STACK_VARIABLE]
            else:
                os.environ[_STACK_VARIABLE] = before


_current: list[_Workspace] = []  # at most one
_inherited: list[_Workspace] = []


def _after_fork() -> None:
    """The manager's threads are not in the child, where it can be neither used nor safely freed."""
    _inherited.extend(_current)
    _current.clear()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_after_fork)


def _release(workspace: weakref.ref[_Workspace]) -> None:
    if workspace() in _current:
        _current.clear()


class ManagerShare(Generic[Built]):
    """One model's share of the manager. `build` makes its functions there, and must not refer to the share."""

    def __init__(self, variables: int, place: str, build: Callable[[Any], Built], likely_nodes: int = 0) -> None:
        """With `likely_nodes`, no manager of that size or less is tried first."""
        self._variables, self._place, self._build = variables, place, build
        # The largest capacity that it has filled by itself, or is likely to.
        self._too_small = min(likely_nodes, limit("diagram_nodes")) * has_room(_bytes(2 * likely_nodes))

    def run(self, job: Callable[[Built], Result]) -> Result:
        """The job may be started several times, and must keep no OxiDD object outside what it is given."""
        if self._variables <= _SHALLOW:
            return self._run(job)
        with ThreadPoolExecutor(1) as pool:
            before = threading.stack_size(_STACK * (1 + self._variables * _PER_VARIABLE // _STACK))
            try:
                result = pool.submit(copy_context().run, self._run, job)
            except RuntimeError:
                raise _no_threads(self._place) from None
            finally:
                threading.stack_size(before)
            return result.result()

    def _run(self, job: Callable[[Built], Result]) -> Result:
        ceiling = max(_FIRST, 4 * limit("diagram_nodes"))  # intermediate results take room too
        while True:
            if self._too_small >= ceiling:
                raise exceeded("diagram_nodes", self._place, SIZE, REMEDY)
            if not any(self._suits(each, ceiling) for each in _current):
                self._replace(ceiling)
            with refusing_shortage(self._place), suppress(oxidd.util.DDMemoryError):
                return self._attempt(_current[0], job)

    def _suits(self, workspace: _Workspace, ceiling: int) -> bool:
        unused = max(0, workspace.capacity - workspace.manager.approx_num_inner_nodes())
        # The room was there once, but may have been taken since.
        return self._too_small < workspace.capacity <= ceiling and has_room(unused * _TABLES_PER_NODE + SPARE)

    def _attempt(self, workspace: _Workspace, job: Callable[[Built], Result]) -> Result:
        manager = workspace.manager
        try:
            if self not in workspace.built:
                need_room(self._place, self._variables * _PER_VARIABLE)
                workspace.arrivals += 1
                manager.add_vars(max(0, self._variables - manager.num_vars()))
                workspace.built[self] = self._build(manager)
            return job(workspace.built[self])
        except oxidd.util.DDMemoryError:
            if workspace.arrivals == 1:  # otherwise an empty one of the same size may do
                self._too_small = workspace.capacity
            _current.clear()
            raise

    def _replace(self, ceiling: int) -> None:
        _current.clear()
        wanted = min(max(_FIRST, _GROWTH * self._too_small), ceiling, _MOST)
        least = min(wanted, max(_FIRST, 3 * self._too_small // 2))
        for _ in range(20):  # the last manager is freed by its own thread, a moment later
            if has_room(_bytes(wanted)):
                break
            time.sleep(0.05)
        while wanted >= least and not has_room(_bytes(wanted)):
            wanted = 3 * wanted // 4
        if wanted < least or wanted <= self._too_small:
            raise shortage(self._place)
        _need_threads(self._place)
        _current.append(_Workspace(wanted))
        if wanted > _FIRST:  # a large one lasts no longer than the model that needed it
            weakref.finalize(self, _release, weakref.ref(_current[0]))
