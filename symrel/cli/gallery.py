"""The bundled derivations: listing them, and starting a file from one."""

from __future__ import annotations

import tomllib
from pathlib import Path

from symrel.errors import SymrelError, suggestion
from symrel.resources import bundled, folder, write_atomically


def listing() -> str:
    width = max(map(len, bundled()))
    return "\n".join(
        f"{name:<{width}}  {tomllib.loads(path.read_text('utf-8'))['title']}" for name, path in bundled().items()
    )


def start_file(name: str, origin: str | None) -> Path:
    if origin is not None and origin not in bundled():
        raise SymrelError(f"--from {origin}", "there is no such bundled derivation", suggestion(origin, bundled()))
    path = Path(name if name.lower().endswith(".toml") else name + ".toml")
    if path.exists() or path.is_symlink():
        raise SymrelError(str(path), "this file exists already", "Choose another name, or remove it first")
    write_atomically(path, (bundled()[origin] if origin else folder("templates") / "new.toml").read_bytes())
    return path
