"""The output of `derive` and `export`."""

from __future__ import annotations

import json
import re
import textwrap
from itertools import groupby
from pathlib import Path
from typing import Any

from symrel.cli.session import Request
from symrel.engine.analysis import ProcessAnalysis
from symrel.engine.kernel import MOST_STATES
from symrel.formula.printing import text
from symrel.formula.symbolic import to_sympy
from symrel.results.asymptotics import failure_paths
from symrel.results.display import as_data, result_text, steps_text
from symrel.results.export import export
from symrel.results.sheet import BY_STATE, Sheet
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
        extra = {"failure_paths": routes} if routes else {}
        return json.dumps([as_data(formula) | extra for formula in formulas], indent=2, ensure_ascii=False)
    blocks, sheet = [], Sheet(formulas, in_full=all_steps)
    for formula in formulas:
        meaning = formula.label.words
        heading = formula.measure + (f": {meaning}" if meaning not in ("the measure", formula.measure) else "")
        blocks.append(f"# {heading}\n{result_text(sheet, formula)}{_citation(model, formula.measure)}")
    if steps := steps_text(sheet):
        steps[1:1] = _legend(model, sheet)
        blocks += ["\n".join([blocks.pop(), *steps] if len(blocks) == 1 else steps)]
    if paths:
        lines = [f"# {paths.heading}"]
        for route in routes:
            percent = f"{100 * route['value']:.3g}%" if route["value"] is not None else None
            exact = "100%" if route["share"] == "1" else route["share"]
            share = " = ".join(dict.fromkeys(filter(None, (exact, percent))))
            lines.append(f"{route['path']}" + (f":  {share}" if share else ""))
        if paths.total > len(routes):
            lines.append(f"and {paths.total - len(routes):,} more")
        blocks.append("\n".join(lines))
    return "\n\n".join(blocks)


def _legend(model: Study, sheet: Sheet) -> list[str]:
    """What the numbers in the subscripts stand for."""
    analysis = model.measures.analysis
    if not isinstance(analysis, ProcessAnalysis) or not any(step.topic in BY_STATE for step in sheet.shared):
        return []
    chain = max(
        (kernel.chain for kernel in analysis.kernels.values()), key=lambda chain: len(chain.states), default=None
    )
    names = {chain.label(i): chain.describe(i) for i in range(len(chain.states))} if chain else {}
    if not 0 < len(names) <= 2 * MOST_STATES or all(
        re.fullmatch(rf"\D*{label}", name) for label, name in names.items()
    ):
        return []
    listed = "; ".join(f"{label}: {name}" for label, name in names.items())
    return [f"  # {line}" for line in textwrap.wrap(f"The states are {listed}", 116)]


def _citation(model: Study, measure: str) -> str:
    papers = groupby(dict.fromkeys(model.quotations(measure)), lambda each: each.paper)
    cited = " and ".join(f"{paper}'s {'; '.join(each.equations for each in quoted)}" for paper, quoted in papers)
    return f"\n# Rests on formulas that are quoted, not derived: {cited}." if cited else ""


def exported(request: Request, language: str, name: str, templates: Path | None) -> str:
    model = request.load() if language == "latex" else request.load().concrete()
    return export(model, request.formulas(model), language, name, templates)
