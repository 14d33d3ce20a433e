"""The kinds of model. Each lives in a folder, whose __init__.py holds its record."""

from __future__ import annotations

from typing import Any

from symrel.kinds import fleet, network, prism, process, standby, tree
from symrel.language.kind import Kind


def all_kinds() -> list[Kind[Any]]:
    return [process.KIND, standby.KIND, fleet.KIND, network.KIND, prism.KIND, tree.KIND]
