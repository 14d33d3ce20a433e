"""The output of `derive` and `export`."""

from __future__ import annotations

import json
from pathlib import Path
from typing import Any

from symrel.cli.session import Request
from symrel.derivation.sources import quotations
from symrel.formula.printing import text
from symrel.formula.symbolic import to_sympy
from symrel.results.asymptotics import failure_paths
from symrel.results.display import as_data, as_text
from symrel.results.export import export
from symrel.results.study import Study


def derivations(request: Request, style: str, all_steps: bool) -> str:
    model = request.load()
    formulas = request.formulas(model)
    if style == "latex":
        return export(model, formulas, "latex", all_steps=all_steps).rstrip()
    limit = request.limit
    paths = failure_paths(model, limit["small"], limit["large"]) if limit else None
    routes: list[dict[str, Any]] = [
        {"path": path.route, "share": text(to_sympy(path.share)) if path.share else None, "value": path.value}
        for path in (paths.listed if paths else ())
    ]
    if style == "json":
        return json.dumps(
            [as_data(formula) | ({"failure_paths": routes} if routes else {}) for formula in formulas],
            indent=2,
            ensure_ascii=False,
        )
    blocks = []
    for formula in formulas:
        meaning = formula.label.reason.replace("$", "")
        blocks.append(
            f"# {formula.measure}"
            + (f": {meaning}" if meaning not in ("the measure", formula.measure) else "")
            + "\n"
            + as_text(formula, all_steps)
            + _citation(model, formula.measure)
        )
    if paths:
        lines = [f"# {paths.heading}"]
        for route in routes:
            percent = f"{100 * route['value']:.3g}%" if route["value"] is not None else None
            share = " = ".join(
                dict.fromkeys(filter(None, (route["share"] if route["share"] != "1" else "100%", percent)))
            )
            lines.append(f"{route['path']}" + (f":  {share}" if share else ""))
        blocks.append(
            "\n".join(lines + ([f"and {paths.total - len(routes):,} more"] if paths.total > len(routes) else []))
        )
    return "\n\n".join(blocks)


def _citation(model: Study, measure: str) -> str:
    quoted = list(dict.fromkeys(quotations(model, measure)))
    equations = "; ".join(each.equations for each in quoted)
    return f"\n# Rests on formulas that are quoted, not derived: {quoted[0].paper}'s {equations}." if quoted else ""


def exported(request: Request, language: str, name: str, templates: Path | None) -> str:
    model = request.load() if language == "latex" else request.load().concrete()
    return export(model, request.formulas(model), language, name, templates)
