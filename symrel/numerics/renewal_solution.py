"""The renewal equation m = f + f * m, by collocation on one panel after another. A solution grows as it is asked."""

from typing import Any

import numpy

from symrel.numerics.panel_convolution import panel_convolution, panel_lumps
from symrel.numerics.panel_rule import panel_basis, panel_table, panel_value


def renewal_solution(rule: Any, f: Any, anchors: Any, defect: Any = None) -> Any:
    """The start of a solution for the table f. The anchors are where m may have kinks; the defect is 1 - the mass."""
    tolerance, mass = rule["tolerance"], f["mass"].sum()
    doubt = 0 if defect is not None else tolerance / 8  # of the mass, which every further cycle adds to the error
    if defect is None:
        defect = 1 - mass if abs(1 - mass) > 200 * numpy.finfo(rule["dtype"]).eps else 0
    f = f | {"lumped": panel_lumps(rule, f)}
    width = f["high"] - f["low"]
    to_end = (f["values"][:, ::-1] @ rule["mean"].T)[:, ::-1] * width[:, None] * rule["nodes"][::-1]
    left = f | {"values": to_end + numpy.append(numpy.cumsum(f["mass"][:0:-1])[::-1], 0)[:, None]}
    # While a second renewal is too rare to count, m is f.
    early = numpy.searchsorted(numpy.cumsum(f["mass"]), tolerance * mass / 64, side="right")
    solution = {"rule": rule, "f": f, "anchors": anchors, "defect": defect, "doubt": doubt, "early": early}
    solution |= {"m": {name: value[:early] for name, value in f.items()}, "survival": left}
    solution |= {"next": (f["anchor"][early], f["low"][early], width[early], 2.0), "state": "going"}
    solution |= {"lost": 0, "missed": numpy.inf, "near": numpy.inf}
    solution["doubt"] += (f["error"] * width)[f["error"] > 1e3 * tolerance * f["values"].max(axis=1)].sum()
    left["lumped"] = panel_lumps(rule, left)
    return solution | _asymptote(rule, f, defect)


def renewal_kinks(knots: Any) -> Any:
    """The sums of a few knots, in order. Each further term makes a kink milder, and the panels find the mild ones."""
    sums = latest = {0 * knots[0], *knots}
    for _ in range(24):
        latest = {each + knot for each in latest for knot in knots} - sums
        if len(sums) + len(latest) > 2000:
            break
        sums = sums | latest
    return sorted(sums)


def _asymptote(rule: Any, f: Any, defect: Any) -> Any:
    """m comes to be height * exp(-decay * t). From then on its last values over the `memory` decide the next."""
    width = (f["high"] - f["low"])[:, None]
    times = ((f["anchor"] + f["low"])[:, None] + width * rule["nodes"]).ravel()
    masses = (f["values"] * width * rule["weights"]).ravel()
    times, masses, decay = times[masses > 0], masses[masses > 0], 0
    if defect > 0:
        decay = min(defect / (masses @ times), (-numpy.log(masses) / times).min())
    for _ in range(60 if defect else 0):  # Newton's method, from above the root of a convex function
        decay -= (masses @ numpy.expm1(decay * times) - defect) / ((masses * times) @ numpy.exp(decay * times))
    tail = numpy.cumsum((masses * times * numpy.exp(decay * times))[::-1])[::-1]
    return {"decay": decay, "height": 1 / tail[0], "memory": times[tail > rule["tolerance"] * tail[0] / 8][-1]}


def renewal_advance(solution: Any, until: Any) -> None:
    """Add panels until they pass that time, or m has settled, or it has proved too hard."""
    rule, anchors = solution["rule"], solution["anchors"]
    eps, failures = numpy.finfo(rule["dtype"]).eps, 0
    while solution["state"] == "going":
        anchor, low, width, growth = solution["next"]
        if anchor + low > until * (1 + 1e-12) and len(solution["m"]["low"]) > solution["early"]:
            return
        index = numpy.searchsorted(anchors, (anchor + low) * (1 + 64 * eps), side="right")
        room = anchors[index] - anchor if index < len(anchors) else numpy.inf
        high = room if low + 1.1 * width >= room else min(low + width, (low + room) / 2)
        if _added(solution, anchor, low, high):
            place = (anchors[index], 0 * low) if high == room else (anchor, high)
            solution["next"] = (*place, max(width, (high - low) * growth), min(2, 1.15 * growth))
            failures = 0
            _settle(solution)
        else:
            solution["next"] = (anchor, low, (high - low) / (1.6 if low else 8), 1 if low else 2)
            failures += 1
        if failures > 400 or len(solution["m"]["low"]) > 2500:
            solution["state"] = "lost"


def renewal_lookup(table: Any, anchor: Any, offsets: Any) -> Any:
    """The panel that holds each time anchor + offset, and the distance from its start."""
    times, slack = anchor + offsets, 64 * numpy.finfo(table["low"].dtype).eps * anchor
    starts = numpy.flatnonzero(table["low"] == 0)
    runs = numpy.searchsorted(table["anchor"][starts], numpy.maximum(times, anchor + slack), side="right") - 1
    index, distance = numpy.zeros(len(times), int), numpy.zeros_like(times)
    for run in set(runs.tolist()):
        first, is_here = starts[run], runs == run
        lows = table["low"][first : starts[run + 1] if run + 1 < len(starts) else None]
        gap = anchor - table["anchor"][first]
        local = offsets[is_here] + (gap if abs(gap) > slack else 0)
        within = numpy.maximum(numpy.searchsorted(lows, local, side="right") - 1, 0)
        index[is_here], distance[is_here] = first + within, local - lows[within]
    return index, distance


def _at(rule: Any, table: Any, anchor: Any, offsets: Any) -> Any:
    index, distance = renewal_lookup(table, anchor, offsets)
    z = distance / (table["high"] - table["low"])[index]
    return numpy.where(z <= 1, panel_value(rule, table["values"][index], numpy.minimum(z, 1)), 0)


def _added(solution: Any, anchor: Any, low: Any, high: Any) -> bool:
    """Solve for m on one more panel, and keep it if it is resolved."""
    rule, f, old, defect = solution["rule"], solution["f"], solution["m"], solution["defect"]
    tolerance, nodes, width = rule["tolerance"], rule["nodes"], high - low
    offsets = low + width * nodes
    new = panel_table(rule, [(anchor, low, high, 0 * nodes, 0)]) | {"lumped": 0 * nodes[None]}
    m = {name: numpy.concatenate([old[name], new[name]]) for name in old}
    # Where m is nearly level, only the change is solved for. Else rounding would add up over the cycles.
    before, level = old["values"][-1] if low and len(old["low"]) else 0 * nodes, 0
    if before.max() < 2 * before.min():
        level = panel_basis(rule, numpy.ones_like(nodes[0])) @ before
    known, matrix = panel_convolution(rule, f, m, anchor, offsets, level)
    known += _at(rule, f, anchor, offsets)
    if level:
        known -= level * (defect + _at(rule, solution["survival"], anchor, offsets))
    system = numpy.eye(len(nodes)) - matrix
    if level and system[0].sum() < 0.1:  # the panel is so many cycles long that no node feels the one before
        system[0], known[0] = panel_basis(rule, 0 * nodes[0]), 0
    inverse, change = numpy.linalg.pinv(numpy.nan_to_num(system.astype(float)), rcond=0), 0 * nodes
    for _ in range(3):  # refinement gives the digits that a double lacks
        change += inverse @ (known - system @ change)
    values = level + change

    least, most, error = values.min(), values.max(), abs(change @ rule["last_terms"]).max()
    count, mass = old["mass"].sum(), width * (values @ rule["weights"])
    floor = 100 * tolerance**2 * f["mass"].sum() / width
    # The errors of f come back in m, and so does the rounding of the times. No narrower panel would help with those.
    noise = 2 * f["error"][renewal_lookup(f, anchor, offsets[[0, -1]])[0]].min() * (anchor + low < solution["memory"])
    noise += 4 * numpy.finfo(rule["dtype"]).eps * high / width * (most - least)
    is_noise = low and solution["missed"] * most / 4 < error < 1e3 * tolerance * most
    solution["missed"] = error / most if most else numpy.inf
    index = numpy.searchsorted(solution["anchors"], (anchor + high) * (1 - 1e-14))
    is_at_kink = not low or (solution["anchors"][index : index + 1] <= (anchor + high) * (1 + 1e-14)).any()
    is_resolved = (error <= tolerance * most + noise or is_noise) and (most <= 100 * least or is_at_kink)
    is_slight = error <= floor > tolerance * most or (not low and abs(values).max() * width <= tolerance * count / 64)
    if not (is_resolved or is_slight or width < 1e-6 * low):
        return False
    if not is_resolved:
        error = max(error, floor if most else 0) if error <= floor else max(error, most - least)

    # A narrow peak may lie between the nodes. Then the chances of the last renewal's time would not sum to 1.
    m["values"][-1], m["error"][-1], m["mass"][-1] = values, error, mass
    m["lumped"] = panel_lumps(rule, m, old["lumped"])
    end = numpy.array([high])
    known, matrix = panel_convolution(rule, solution["survival"], m, anchor, end)
    left = _at(rule, solution["survival"], anchor, end)[0]
    lost = known[0] + matrix[0] @ values + defect * (count + mass) + left - f["mass"].sum()
    blur = tolerance * (1 + max(0, -defect) * (count + mass)) * f["mass"].sum() + solution["doubt"]
    if not abs(lost - solution["lost"]) <= 1e3 * blur + 100 * blur * (anchor + high) * most:
        return False
    solution |= {"m": m, "lost": lost, "missed": numpy.inf}
    return True


def _settle(solution: Any) -> None:
    """Stop if m has kept to its asymptote over the whole memory. As a mean of earlier values it cannot leave again."""
    rule, m, memory = solution["rule"], solution["m"], solution["memory"]
    ends, width = m["anchor"] + m["high"], m["high"] - m["low"]
    if ends[-1] <= 2 * memory:
        return
    last = ends > ends[-1] - memory
    times = ends[last, None] - width[last, None] * rule["nodes"][::-1]
    wanted = solution["height"] * numpy.exp(-solution["decay"] * times)
    miss, size = abs(m["values"][last] - wanted).max(axis=1), wanted.max(axis=1)
    floor = 1e4 * rule["tolerance"] ** 2 * solution["f"]["mass"].sum() / width[last]
    allowed = rule["tolerance"] * (1 + abs(solution["decay"]) * ends[-1])
    if (miss <= 1e3 * allowed * size).all():  # if it comes no nearer in as long again, the rest is the method's error
        solution["near"] = min(solution["near"], ends[-1])
        allowed *= 1e3 if ends[-1] > 2 * solution["near"] else 1
    if (miss <= allowed * size + floor).all():
        is_faded = (miss > allowed * size).any()
        solution |= {"state": "settled", "miss": 0 if is_faded else (miss / size).max(), "floor": is_faded * miss.max()}


def renewal_values(solution: Any, anchor: Any, offsets: Any, order: int) -> Any:
    """The renewal function, or that derivative of it, at the times anchor + offsets; and bounds on its errors."""
    times = anchor + offsets
    renewal_advance(solution, times.max())
    rule, m, decay = solution["rule"], solution["m"], solution["decay"]
    value, error = renewal_integral(rule, m, anchor, offsets, order)
    count = value if not order else numpy.cumsum(m["mass"])[renewal_lookup(m, anchor, offsets)[0]]
    end = m["anchor"][-1] + m["high"][-1]
    is_beyond = times > end
    if is_beyond.any() and solution["state"] == "settled":
        height, past = solution["height"] * numpy.exp(-decay * end), times[is_beyond] - end
        later = height * (-numpy.expm1(-decay * past) / decay if decay else past)
        far = height * numpy.exp(-decay * past) * (-decay) ** (order - 1) if order else m["mass"].sum() + later
        share = solution["miss"] * (1 if order else end / times[is_beyond])
        share += rule["tolerance"] / 8 * (1 + abs(decay) * times[is_beyond] * bool(order))
        size = abs(far) if order < 2 else height * (1e3 / solution["memory"]) ** (order - 1)
        count[is_beyond], value[is_beyond] = m["mass"].sum() + later, far
        error[is_beyond] = share * size + solution["floor"] / end ** (order - 1)
    elif is_beyond.any():
        value[is_beyond] = numpy.nan
    cycles = count if solution["defect"] else 0  # a mass that seems to be 1 is taken to be so
    return value, error + solution["doubt"] * abs(value) * (1 + cycles)


def renewal_integral(rule: Any, table: Any, anchor: Any, offsets: Any, order: int) -> Any:
    """The integral from 0 of the table's function, or that derivative of the integral; and bounds on its errors."""
    index, distance = renewal_lookup(table, anchor, offsets)
    widths = table["high"] - table["low"]
    values, width = table["values"][index], widths[index]
    distance = numpy.minimum(distance, width)
    # The last terms that were kept are several times the first that were not.
    errors = table["error"] / 4 + 2 * numpy.finfo(rule["dtype"]).eps * abs(table["values"]).max(axis=1)
    values, error = values if order else values @ rule["mean"].T, errors[index]
    for _ in range(order - 1):
        values, error = values @ rule["slope"].T / width[:, None], error * len(rule["nodes"]) ** 2 / width
    value = panel_value(rule, values, distance / width)
    if order:
        return value, error
    earlier = [numpy.append(0, numpy.cumsum(each))[index] for each in (table["mass"], errors * widths)]
    return earlier[0] + distance * value, earlier[1] + distance * error
