"""Letters for indices and variables, which must not be the model's own."""

from __future__ import annotations

from symrel.levels.region import Region


def index_letter(region: Region) -> str:
    return next((each for each in "jihpq" if each not in region.declarations.declared), "j")
