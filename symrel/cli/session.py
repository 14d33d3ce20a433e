"""What every command shares: messages, progress, exit codes, and reading the common options."""

from __future__ import annotations

import os
import sys
import time
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import typer

from symrel import progress
from symrel.errors import Problems, SymrelError, SymrelWarning
from symrel.size_limits import limits

if TYPE_CHECKING:
    from symrel.results.result import Result
    from symrel.results.study import Study

REFUSED, INTERRUPTED = 2, 130


class _Progress:
    """Silent about a task for its first seconds; then a bar on a terminal, or an occasional line in a log."""

    def __init__(self) -> None:
        self._due = 0.0
        self._begun: dict[str, tuple[float, int]] = {}
        self._bar: Any = None

    def __call__(self, task: str, done: int, total: int | None) -> None:
        now = time.monotonic()
        began, before = self._begun.get(task, (now, done))
        self._begun[task] = began if done > before else now, done
        if now < max(self._due, self._begun[task][0] + (1 if sys.stderr.isatty() else 3)):
            return
        if not sys.stderr.isatty():
            print(f"{task}: {done:,}" + (f" of {total:,}" if total else ""), file=sys.stderr, flush=True)
            self._due = time.monotonic() + 5
            return
        if self._bar is None:
            from rich.console import Console
            from rich.progress import Progress

            self._bar = Progress(console=Console(stderr=True), transient=True, redirect_stdout=False)
            self._bar.add_task(task)
            self._bar.start()
        self._bar.update(
            self._bar.task_ids[0], description=f"{task} ({done:,})", completed=done, total=total or 2 * done
        )
        self._due = time.monotonic() + 0.1

    def close(self) -> None:
        if self._bar:
            self._bar.stop()
            self._bar = None


def assignments(words: list[str] | None, flag: str) -> dict[str, str]:
    found: dict[str, str] = {}
    for word in words or ():
        name, equals, value = (part.strip() for part in word.partition("="))
        if not (name and equals):
            example = "states=1000000" if flag == "--limit" else "mu=0.5"
            raise SymrelError(f"{flag} {word}", "this is not NAME=VALUE", f"Write it as in {flag} {example}")
        if name in found:
            raise SymrelError(f"{flag} {word}", f"{name} is set twice", "Keep one value")
        found[name] = value
    return found


@contextmanager
def session(raised: list[str] | None) -> Iterator[Callable[[str], None]]:
    """Run a command. Yields the function that tells the user something."""
    meter, said = _Progress(), set()

    def say(message: object, *_: Any) -> None:
        meter.close()
        if str(message) not in said:
            print(message, file=sys.stderr)
        said.add(str(message))

    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")
    token = progress.listener.set(meter)
    try:
        numbers: dict[str, Any] = {name: _whole(value) for name, value in assignments(raised, "--limit").items()}
        with limits(**numbers), warnings.catch_warnings():
            warnings.simplefilter("always", SymrelWarning)
            warnings.showwarning = lambda message, *_, **__: say(f"Note: {message}")
            sys.set_int_max_str_digits(0)  # exact results may be long integers
            yield say
    except SymrelError as error:
        for problem in error.problems:
            say(f"Error: {problem}")
        raise typer.Exit(REFUSED) from None
    except (RecursionError, MemoryError):
        say(
            "Error: the model: it is too deep or too large for this machine. Make it smaller, or lower the limits "
            "again."
        )
        raise typer.Exit(REFUSED) from None
    except KeyboardInterrupt:
        say("Stopped.")
        raise typer.Exit(INTERRUPTED) from None
    finally:
        meter.close()
        progress.listener.reset(token)


def _whole(text: str) -> int | str:
    try:
        return int(float(text))
    except (ValueError, OverflowError):
        return text


@dataclass
class Request:
    """The options that say which formulas are wanted."""

    model: str
    measures: list[str] | None
    settings: list[str] | None
    cases: list[str] | None
    small: list[str] | None = None
    large: list[str] | None = None
    terms: int | None = None
    expand: bool = False
    symbolic: list[str] | None = None

    def load(self) -> Study:
        from symrel.kinds import all_kinds
        from symrel.language.sizes import listed_names
        from symrel.results.study import read_study

        case, others = (self.cases[0], self.cases[1:]) if self.cases else (None, [])
        if others:
            raise SymrelError(f"--case {others[0]}", "only one case can apply", "Give further settings with --set")
        return read_study(self.model, all_kinds, assignments(self.settings, "--set"), case, listed_names(self.symbolic))

    @property
    def limit(self) -> dict[str, Any]:
        """The keywords of `Formula.series`, if an expansion is wanted."""
        small, large = (
            [name.strip() for word in words or () for name in word.split(",")] for words in (self.small, self.large)
        )
        if self.terms is not None and not (small or large):
            raise SymrelError("--terms", "there is no expansion to take terms of", "Add --small or --large")
        return (
            {"small": small, "large": large, "terms": 1 if self.terms is None else self.terms} if small or large else {}
        )

    def formulas(self, model: Study) -> list[Result]:
        from symrel.results.asymptotics import approximation

        problems, found = Problems(), []
        for measure in self.measures or model.default_measures():
            with problems.gather():
                formula = approximation(model, measure, **self.limit) if self.limit else model.derive(measure)
                found.append(formula.expand() if self.expand else formula)
        problems.refuse()
        return found

    def protect(self, output: Path) -> None:
        if os.path.exists(self.model) and os.path.exists(output) and os.path.samefile(self.model, output):
            raise SymrelError(str(output), "this is the model file itself", "Write to another file")
