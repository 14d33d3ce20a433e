"""Chains that use most of the PRISM and JANI languages, as Storm builds them."""

import json

import numpy
from support import close, needs_package

import symrel

pytestmark = needs_package("stormpy")

LINE = """ctmc
const N = 2; const double fail = 1 / 8; const double mend = 1.5;
global lost : [0..2];
formula busy = a > 0;
module first
  a : [0..N] init 1; up : bool init true;
  [] up & a < N -> 2 : (a' = a + 1) + fail * (a + 1) : (up' = false) & (a' = floor(a / 2));
  [pass] busy & up -> min(a, 2) : (a' = a - 1) + 0.25 : true;
  [pass] a = N -> 0.5 : (a' = 0);
  [] !up -> mend : (up' = true) & (lost' = mod(lost + 1, 3));
endmodule
module second = first [a = b, up = on, pass = leave, fail = mend] endmodule
module link
  c : [-1..1] init -1;
  [pass] c < 1 -> 3 : (c' = c + 1) + 1 : (c' = c);
  [leave] c > -1 -> (c' = c - 1);
endmodule
label "down" = !up & !on;
rewards "cost"
  busy : a * 0.5; true : lost; [pass] c = 0 : 2; [] !up : 7; [leave] true : b;
endrewards
"""


def by_storm(description):
    """The long-run share of time down and the mean reward, from Storm's matrix by NumPy."""
    import stormpy

    built = stormpy.build_model[float](description, options=stormpy.BuilderOptions(build_full=True))
    count, cost = built.nr_states, built.reward_models["cost"]
    rates = numpy.zeros((count, count))
    for i in range(count):
        for entry in built.transition_matrix.get_row(i):
            rates[i, entry.column] = entry.value
    system = rates.T - numpy.diag(rates.sum(axis=1))
    system[0] = 1
    shares = numpy.linalg.solve(system, numpy.eye(count)[0])
    earned = numpy.array(cost.state_rewards) + numpy.array(cost.state_action_rewards) * rates.sum(axis=1)
    return sum(shares[i] for i in built.labeling.get_states("down")), shares @ earned


def agrees(path, description):
    formulas = symrel.load(path).derive(["unavailability", "average(reward(cost))"])
    return all(
        close(each.evaluate(), value, 1e-11) for each, value in zip(formulas, by_storm(description), strict=True)
    )


def test_prism(tmp_path):
    import stormpy

    (path := tmp_path / "line.prism").write_text(LINE)
    assert agrees(path, stormpy.parse_prism_program(str(path), prism_compatibility=True))


def op(sign, left, right):
    return {"op": sign, "left": left, "right": right}


def test_jani_with_locations_arrays_and_functions(tmp_path):
    import stormpy

    def held(index):
        return {"op": "aa", "exp": "held", "index": index}

    def edge(source, rate, *destinations, **more):
        return {"location": source, "rate": {"exp": rate}, "destinations": list(destinations), **more}

    def to(location, chance=1, **values):
        assignments = [{"ref": held("k") if x == "mine" else x, "value": y} for x, y in values.items()]
        return {"location": location, "probability": {"exp": chance}, "assignments": assignments}

    def unit(name, rate):
        twice = {"op": "call", "function": "twice", "args": [op("+", held("k"), rate)]}
        broken = {"name": "broken", "transient-values": [{"ref": "down", "value": True}] * (name == "a")}
        return {
            "name": name,
            "variables": [{"name": "k", "type": bit, "initial-value": 0}],
            "locations": [{"name": "well", "transient-values": [{"ref": "cost", "value": 2}] * (name == "b")}, broken],
            "initial-locations": ["well"],
            "edges": [
                edge("well", twice, to("broken", 0.25, mine=1), to("well", 0.75, k=op("-", 1, "k"))),
                edge("broken", 3, to("well", mine=0, **({"cost": 5} if name == "a" else {})), action="fix"),
                edge("broken", rate, to("well"), guard={"exp": op("=", held(0), 1)}),
            ],
        }

    bit = {"kind": "bounded", "base": "int", "lower-bound": 0, "upper-bound": 1}
    empty = {"op": "ac", "var": "i", "length": 2, "exp": 0}
    automata = [unit("a", 0.5), unit("b", 2)]
    automata[1]["edges"][1]["destinations"] = [to("well")]
    twice = {"name": "twice", "type": "real", "parameters": [{"name": "x", "type": "real"}], "body": op("*", 2, "x")}
    tables = {
        "jani-version": 1,
        "name": "pair",
        "type": "ctmc",
        "features": ["arrays", "functions", "derived-operators"],
        "actions": [{"name": "fix"}],
        "functions": [twice],
        "variables": [
            {"name": "held", "type": {"kind": "array", "base": bit}, "initial-value": empty},
            {"name": "down", "type": "bool", "transient": True, "initial-value": False},
            {"name": "cost", "type": "real", "transient": True, "initial-value": 0},
        ],
        "automata": automata,
        "system": {
            "elements": [{"automaton": "a"}, {"automaton": "b"}],
            "syncs": [{"synchronise": ["fix", "fix"], "result": "fix"}],
        },
    }
    (path := tmp_path / "pair.jani").write_text(json.dumps(tables))
    assert agrees(path, stormpy.parse_jani_model(str(path))[0])
