"""Seeded random models in which two or three general clocks meet at different ages."""

from random import Random

import symrel

STATES = ("s0", "s1", "s2", "s3", "s4")


def overlapping(seed, laws):
    """Most moves lead to a later state or home, so that most periods end. A few lead back, which makes loops."""
    random = Random(seed)
    clocks, states = list(laws)[: random.randint(2, len(laws))], STATES[: random.randint(3, 5)]
    rows = []

    def move(k, **keys):
        target = random.choice([*states[k + 1 :], *states[k + 1 : k + 2], "home", states[random.randint(0, k)]])
        if random.random() < 0.1:
            keys["restart"] = [random.choice(clocks)]
        elif "clock" in keys and "determ" not in laws[keys["clock"]] and random.random() < 0.1:
            keys["keep_age"] = True
        rows.append({"from": states[k], "to": target, **keys})

    for k in range(len(states)):
        for clock in random.sample(clocks, random.choice([1, 2, 2, 2])):
            for chance in ("1/3", "2/3") if random.random() < 0.2 else ("1",):
                move(k, clock=clock, probability=chance, name=f"by_{clock}")
        if random.random() < 0.3:
            move(k, rate=f"{random.randint(1, 9)}/10")
    rows.append({"from": "home", "to": "s0", "rate": "2"})
    named = {row["clock"] for row in rows if "clock" in row}
    tables = {
        "laws": {name: {"value": laws[name], "resume": random.random() < 0.15} for name in sorted(named)},
        "process": {"initial": "s0", "down": ["home", states[-1]], "transitions": rows},
    }
    return symrel.Model.from_dict(tables), ["mttf", "unavailability", f"frequency(by_{min(named)})"]
