"""Files: those that ship with the package, and safe writing of the user's."""

from __future__ import annotations

import importlib
import os
import secrets
import shutil
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING, Any

from symrel.errors import SymrelError

if TYPE_CHECKING:
    import jinja2


def folder(name: str) -> Path:
    """`templates` or `derivations`: inside the package in a wheel, beside it in a checkout."""
    package = Path(__file__).parent
    installed = package / "_data" / name
    return installed if installed.is_dir() else package.parent / name


def bundled() -> dict[str, Path]:
    return dict(sorted((path.stem, path) for path in folder("derivations").glob("*.toml")))


@cache
def _environment(own: Path | None) -> jinja2.Environment:
    import jinja2.sandbox

    return jinja2.sandbox.SandboxedEnvironment(
        loader=jinja2.FileSystemLoader([*([own] if own else []), folder("templates")]),
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
    )


def rendered(template: str, own: Path | None, /, **context: Any) -> str:
    """Fill `template`.jinja. One in the user's `own` folder comes first; all run in Jinja's sandbox."""
    import jinja2

    if own and not own.is_dir():
        raise SymrelError(str(own), "there is no such folder of templates", "Check the path")
    try:
        return _environment(own).get_template(template + ".jinja").render(context)
    except Exception as error:
        if not own:
            raise
        place = (
            f"{error.filename}:{error.lineno}"
            if isinstance(error, jinja2.TemplateSyntaxError)
            else str(own / f"{template}.jinja")
        )
        raise SymrelError(
            place, f"the template fails ({error})", "Correct it, or start again from a copy of the bundled one"
        ) from None


def write_atomically(path: Path, content: str | bytes) -> None:
    """Write beside the target and rename, so that the target is either whole or untouched."""
    data = content.encode() if isinstance(content, str) else content
    target = Path(os.path.realpath(path))
    partial = target.parent / f".{target.name}.{secrets.token_hex(4)}"
    try:
        if path.exists() and not path.is_file():  # a pipe or a device must not be replaced
            path.write_bytes(data)
            return
        try:
            partial.write_bytes(data)
            if target.exists():
                shutil.copymode(target, partial)
            partial.replace(target)
        finally:
            partial.unlink(missing_ok=True)
    except OSError as error:
        raise SymrelError(
            str(path), f"cannot be written ({error.strerror})", "Name a file in a folder that exists and is writable"
        ) from None


def install_hint(extra: str) -> str:
    return f'Install it with: pip install ".[{extra}]" in a checkout of symrel'


def optional(module: str, extra: str, purpose: str) -> Any:
    """Import a package that only an extra brings."""
    try:
        return importlib.import_module(module)
    except ImportError:
        raise SymrelError(purpose, f"the optional package {module} is missing", install_hint(extra)) from None
