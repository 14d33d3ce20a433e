"""Clocks that resume after a pause, and clocks that keep their age when they fire."""

import pytest
from support import diagram

import symrel


def test_resume_belongs_to_the_clock_and_outlasts_a_setting():
    laws = {"B": {"resume": True}, "R": {"value": "gamma(2, 1)", "resume": True}, "H": "B"}
    model = diagram([("a", "b", "B"), ("b", "c", "R"), ("c", "a", "H")], ["c"], laws=laws)
    assert model.description.declarations.abstract == ["B"]
    assert model.description.again({"B": "uniform(1, 2)", "R": "general"}).system.resuming == {"B", "R"}


@pytest.mark.parametrize(
    ("by", "keys", "law", "cause"),
    [
        ("1", {"keep_age": True}, "general", "this transition has a rate"),
        ("F", {"keep_age": True, "restart": True}, "general", "both keeps the age of F and restarts it"),
        ("F", {"keep_age": True}, "deterministic(2)", "fire for ever"),
        ("F", {"keep_age": True}, "mixture(0.5, deterministic(2), 0.5, exponential(1))", "fire for ever"),
        ("F", {"keep_age": "yes"}, "general", "true or false"),
        ("F", {}, {"resume": 1}, "true or false"),
        ("F", {}, {"default": "gamma(2, 1)", "value": "gamma(2, 1)"}, "both a default and a value"),
    ],
)
def test_keys_that_make_no_sense_are_refused(by, keys, law, cause):
    with pytest.raises(symrel.SymrelError, match=cause):
        diagram([("a", "b", by, keys), ("b", "a", "1")], ["b"], laws={"F": law})


def test_only_a_process_takes_resume():
    tables = {"laws": {"F": {"resume": True}}, "standby": {"units": 2, "life": "F", "repair": 1}}
    with pytest.raises(symrel.SymrelError, match="no clocks that resume"):
        symrel.Model.from_dict(tables)
