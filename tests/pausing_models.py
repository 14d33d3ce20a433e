"""Seeded random models in which clocks resume."""

from random import Random

import symrel

CLOCKS = ("A", "B", "C")


def priorities(seed, laws, levels=2, width=2):
    """Each level has a clock, which the levels above it pause, and some states that exponential moves join.

    A pause may pass through a state with no clock, and may clear the clocks below it.
    """
    random = Random(seed)
    names = [[f"{CLOCKS[level].lower()}{k}" for k in range(width)] for level in range(levels)]
    rows = [{"from": "idle", "to": "a0", "rate": "lambda"}]

    def move(source, target, **keys):
        if "clock" not in keys:
            keys["rate"] = f"{random.randint(1, 9)}/20"
        rows.append({"from": source, "to": target, **keys})

    for level, states in enumerate(names):
        clock, below = CLOCKS[level], names[level - 1] if level else ["idle"]
        for k, state in enumerate(states):
            clears = {"restart": list(CLOCKS[:level])} if level and random.random() < 0.2 else {}
            move(state, random.choice(below), clock=clock, probability="3/4", name=f"{clock}_done")
            move(
                state,
                random.choice([*states, "idle" if clears else below[0]]),
                clock=clock,
                probability="1/4",
                **clears,
            )
            if k + 1 < width:
                move(state, states[k + 1])
            if random.random() < 0.5:
                move(
                    state,
                    random.choice(states),
                    **({"restart": [random.choice(CLOCKS[: level + 1])]} if random.random() < 0.3 else {}),
                )
            if level + 1 < levels and (k == 0 or random.random() < 0.6):
                waits = random.random() < 0.4
                move(state, f"wait_{state}" if waits else names[level + 1][0], name="pause")
                if waits:
                    move(f"wait_{state}", names[level + 1][0])
                    move(f"wait_{state}", random.choice(states))
    tables = {
        "parameters": {"lambda": 0.5, "k": 2},
        "laws": {name: {"default": law, "resume": True} for name, law in zip(CLOCKS[:levels], laws, strict=False)},
        "process": {"initial": "idle", "down": [names[-1][-1]], "transitions": rows},
    }
    return lambda **settings: symrel.Model.from_dict(tables, settings)
