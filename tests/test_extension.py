"""A measure or a kind of model is added in one place, and takes no name from a user."""

import ast
import pickle

import pytest
from support import ROOT, close

import symrel
from symrel.engine.analysis import ProcessAnalysis
from symrel.formula.nodes import ONE
from symrel.kinds import all_kinds
from symrel.language import measures
from symrel.language.dynamics import Dynamics, Move
from symrel.language.kind import Kind
from symrel.language.measures import AtTime, LongRun, Measure, Quantity, UntilFailure
from symrel.results.study import read_study

PAIR = {
    "variables": {"failed": 0},
    "down": "failed == 2",
    "transitions": [
        {"when": "failed < 2", "rate": 1, "set": {"failed": "failed + 1"}},
        {"when": "failed > 0", "rate": 2, "set": {"failed": "failed - 1"}, "name": "repair"},
    ],
}  # in the long run 0, 1 and 2 are failed for 4/7, 2/7 and 1/7 of the time; the MTTF is 4


def pair(**tables):
    return symrel.Model.from_dict({"process": PAIR, **tables})


@pytest.fixture
def add_measure():
    before = list(measures.GENERAL)
    yield lambda name, *rest: measures.GENERAL.append(Measure(name, "X", "a new measure", *rest))
    measures.GENERAL[:] = before


@pytest.mark.parametrize(
    ("definition", "arguments", "asked", "value"),
    [
        (LongRun(Quantity.TIME, per=Quantity.FAILURES), (), "new", 7 / 2),
        (LongRun(Quantity.MOVES, per=Quantity.UP_TIME), ("transition",), "new(repair)", 1),
        (UntilFailure(Quantity.MOVES), ("transition",), "new(repair)", 2),
        (UntilFailure(Quantity.TIME_WHERE), ("condition",), "new(failed == 0)", 3),
        (AtTime(Quantity.INTEGRAL), ("x",), "lst(new(failed))", 5 / 14),
    ],
)
def test_a_definition_is_enough_to_derive_and_to_simulate(definition, arguments, asked, value, add_measure):
    add_measure("new", definition, arguments)
    (row,) = symrel.check(pair(parameters={"s": 1}), measures=asked, events=30_000).rows
    assert close(row.derived, value, 1e-8) and row.verdict == "agrees"


def test_a_new_measure_displaces_no_name_of_the_users(add_measure):
    def values():
        model = pair(parameters={"minimum": 5}, measures={"expected": "2 * mttf", "twice": "2 * expected + minimum"})
        return [float(model.derive(name)) for name in ("minimum", "expected", "twice")]

    assert values() == [5, 8, 21]
    add_measure("minimum", LongRun(Quantity.UP_TIME))
    add_measure("expected", AtTime(Quantity.INTEGRAL), ("x",))
    assert values() == [5, 8, 21]
    model = pair(parameters={"t": 0}, measures={"expected": "3 + expected(failed + 1)"})
    assert float(model.derive("expected")) == 4


def test_a_built_in_whose_name_is_taken_can_still_be_called():
    model = pair(measures={"mttf": "mttf() / 8"})
    assert model.measures.count("mttf") == 1
    (row,) = symrel.check(model, measures="mttf", events=30_000).rows
    assert (row.derived, row.verdict) == (0.5, "agrees")
    with pytest.raises(symrel.SymrelError, match=r"circular.*mttf\(\)"):
        pair(measures={"mttf": "mttf / 8"})


def test_a_report_adds_the_built_in_and_not_its_namesake(tmp_path):
    def written(**tables):
        process = PAIR | {
            "transitions": [PAIR["transitions"][0], {"when": "failed > 0", "clock": "G", "set": {"failed": 0}}]
        }
        model = symrel.Model.from_dict({"process": process, "laws": {"G": "general"}, **tables})
        return symrel.report(model, tmp_path / "r.md", measures="mttf").read_text("utf-8")

    assert "the solution is" in written()
    assert written(measures={"ttf_lst": 12345}) == written()


class Stages(Dynamics):
    """A life of n exponential stages."""

    def __init__(self, item, declarations):
        self.place, self.declarations = item.place, declarations
        self.count = declarations.scope.whole(item["count"].expression())
        self.rate = declarations.weight_in(item["rate"], "the rate")

    def initial(self):
        return {0: ONE}

    def moves(self, state):
        return [Move(state + 1, self.rate)] * (state < self.count)

    def is_down(self, state):
        return state == self.count

    def describe(self, state):
        return f"stage {state}"


def more_kinds():
    def tables_for(path):
        return {"parameters": {"a": 2}, "stages": {"count": path.read_text(), "rate": "a"}}

    stages = Kind("stages", Stages, ProcessAnalysis, lambda each: each, endings=(".stages",), tables_for=tables_for)
    return [*all_kinds(), stages]


def test_a_kind_is_one_record(tmp_path):
    (tmp_path / "life.stages").write_text("3")
    model = pickle.loads(pickle.dumps(symrel.Model(read_study(tmp_path / "life.stages", more_kinds, {}))))
    assert (model.kind, str(model.derive("mttf"))) == ("stages", "MTTF = 3/a")
    assert [(row.derived, row.verdict) for row in symrel.check(model, events=30_000).rows] == [(1.5, "agrees")]


def test_a_clock_without_a_law_is_not_taken_for_a_rate(tmp_path, monkeypatch):
    monkeypatch.setattr(Stages, "moves", lambda self, state: [Move(1, ONE, "life")] * (not state))
    (tmp_path / "life.stages").write_text("1")
    with pytest.raises(KeyError, match="life"):
        symrel.Model(read_study(tmp_path / "life.stages", more_kinds, {})).derive("mttf")


def test_no_module_imports_a_private_name():
    """ruff sees only those that are reached as attributes."""
    parts = (part for path in (ROOT / "symrel").rglob("*.py") for part in ast.walk(ast.parse(path.read_text("utf-8"))))
    assert not [each.name for each in parts if isinstance(each, ast.alias) and each.name[0] == "_" != each.name[1]]
