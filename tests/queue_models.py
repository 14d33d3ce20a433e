"""Models with one count, for the tests of formulas for every size and of variables with no bound."""

import symrel

LAWS = {"G": "gamma(2.5, 4)", "V": "deterministic(0.8)", "R": "uniform(0.1, 0.9)", "F": "gamma(1.5, 0.3)"}
UP, DOWN = "x + 1", "x - 1"


def rule(when, by, name=None, probability=None, **updates):
    keys = {"when": when, "clock" if by in LAWS else "rate": by, "name": name, "probability": probability}
    return {key: value for key, value in keys.items() if value} | {"set": {k: str(v) for k, v in updates.items()}}


def tables(rules, down=None, start=0, phase=None, resume=False):
    variables = {"x": start} | ({} if phase is None else {"v": phase})
    return {
        "parameters": {"a": 0.3, "b": 1.6, "d": 0.2, "z": 0.4, "s": 0.3},
        "constants": {"n": 6, "c": 3},
        "laws": {name: {"default": law, "resume": resume and name == "G"} for name, law in LAWS.items()},
        "process": {"variables": variables, "transitions": rules} | ({"down": down} if down else {}),
    }


def counted(up, down, failed="x == n", start=0, **settings):
    """From 0 to n, each way by a rate or by the clock G."""
    rules = [rule("x < n", up, "rise", x=UP), rule("x > 0", down, "fall", x=DOWN)]
    return symrel.Model.from_dict(tables(rules, failed, start), **settings)


ARRIVALS, SERVICE = rule(None, "a", x=UP), rule("x > 0", "G", "served", x=DOWN)
_WEATHER = [
    rule("v == 0", "a", x=UP),
    rule("v == 1", "2 * a", x=UP),
    rule("v == 0", "d", v=1),
    rule("v == 1", "1", v=0),
]
_BREAKING = [
    ARRIVALS,
    rule("x > 0 and v == 0", "G", "served", x=DOWN),
    rule("x > 0 and v == 0", "d", v=1),
    rule("v == 1", "R", v=0),
]
QUEUES = {
    "M/G/1": tables([ARRIVALS, SERVICE], "x >= 3"),
    "batches": tables([rule(None, "a / 2", x=UP), rule(None, "a / 4", x="x + 2"), SERVICE], "x >= 3"),
    "feedback": tables(
        [ARRIVALS, rule("x > 0", "G", "served", "1 - d", x=DOWN), rule("x > 0", "G", None, "d")], "x >= 3"
    ),
    "vacations": tables(
        [
            ARRIVALS,
            rule("v == 0 and x > 0", "G", "served", x=DOWN, v="if(x == 1, 1, 0)"),
            rule("v == 1", "V", v="if(x == 0, 1, 0)"),
        ],
        "x >= 3",
        phase=1,
    ),
    "N-policy": tables(
        [rule(None, "a", x=UP, v="if(x >= 2, 0, v)"), rule("v == 0", "G", "served", x=DOWN, v="if(x == 1, 1, 0)")],
        "x >= 5",
        phase=1,
    ),
    "repeat after breakdown": tables(_BREAKING, "v == 1", phase=0),
    "resume after breakdown": tables(_BREAKING, "v == 1", phase=0, resume=True),
    "weather": tables([*_WEATHER, rule("x > 0", "b", "served", x=DOWN)], "x > 2", phase=0),
    "Erlang arrivals": tables(
        [rule("v < 2", "3 * a", v="v + 1"), rule("v == 2", "3 * a", x=UP, v=0), rule("x > 0", "b", "served", x=DOWN)],
        "x > 2",
        phase=0,
    ),
    "M/M/inf": tables([ARRIVALS, rule("x > 0", "x * b", "served", x=DOWN)], "x >= 3"),
    "impatience": tables([ARRIVALS, rule("x > 0", "min(x, 2) * b + max(x - 2, 0) * d", "served", x=DOWN)], "x >= 3"),
    "contagion": tables([rule(None, "a * (x + 2)", x=UP), rule("x > 0", "x * b", "served", x=DOWN)], "x >= 3"),
    "G/M/1": tables([rule(None, "F", x=UP), rule("x > 0", "b", "served", x=DOWN)], "x >= 3"),
    "G/M/c": tables([rule(None, "F", "served", x=UP), rule("x > 0", "min(x, c) * b / 3", x=DOWN)], "x >= 3"),
    "G/M/inf": tables([rule(None, "F", "served", x=UP), rule("x > 0", "x * b / 3", x=DOWN)], "x >= 3"),
}


def queue(name, **settings):
    return symrel.Model.from_dict(QUEUES[name], **settings)


def bounded(name, bound):
    """The same with a bound, and with numbers, which the engine derives from its states."""
    given = QUEUES[name]
    rules = [
        each | {"set": each["set"] | {"x": f"min({each['set']['x']}, {bound})"}} if "x" in each["set"] else each
        for each in given["process"]["transitions"]
    ]
    return symrel.Model.from_dict(given | {"process": given["process"] | {"transitions": rules}}, **LAWS, a=0.3, b=1.6)
