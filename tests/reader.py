"""A reader of what `derive` prints. It works through the lines in their order, in floats, with SciPy's laws."""

import math
import re

from scipy import integrate, special, stats

NAME = r"(?<![\w'.])[A-Za-z]\w*'*"


def equations(output):
    """Each printed equation as (name, right side), with a family spelt out and the steps before the results."""
    results, _, steps = output.partition("\nwhere\n")
    for line in (*steps.splitlines(), *results.splitlines()):
        equation, _, scope = line.partition("#")[0].strip().partition("  for ")
        letter, _, listed = scope.partition(" = ")
        indices = [int(each) for each in listed.split(", ") if each.isdigit()]
        for k in range(indices[0], indices[-1] + 1) if "..." in listed else indices or [None]:
            if equation:
                yield tuple(_at(equation, letter, k).split(" = "))


def _at(equation, letter, k):
    if k is None:
        return equation
    equation = re.sub(rf"_\({letter}([-+]\d+)\)", lambda found: f"_{k + int(found[1])}", equation)
    return re.sub(rf"_{letter}(?![A-Za-z0-9])", f"_{k}", equation)


def worked_out(output, values, gammas):
    """The value of each name. `gammas` has the shape and the rate of each general law."""
    laws = {name: stats.gamma(shape, scale=1 / rate) for name, (shape, rate) in gammas.items()}

    def lst(name, x, order=0):
        shape, rate = gammas[name]
        return (-1) ** order * special.poch(shape, order) * rate**shape / (rate + x) ** (shape + order)

    def integral(f, law, low, high):
        weighted = (lambda y: f(y) * laws[law].pdf(y)) if law else f
        return integrate.quad(weighted, low, high, epsabs=0, epsrel=1e-12)[0]

    known = {name: name for name in gammas} | values
    known |= {"exp": math.exp, "gamma": math.gamma, "sqrt": math.sqrt, "inf": math.inf, "lst": lst}
    known |= {"integral": integral, "survival": lambda name, t: laws[name].sf(t)}
    known |= {"mean": lambda name: laws[name].mean(), "moment": lambda name, k: laws[name].moment(k)}
    known |= {"cdf": lambda name, t: laws[name].cdf(t)}
    for name in gammas:
        for order in range(4):
            for stem in (name.lower(), name + "_star"):
                known.setdefault(stem + "'" * order, lambda x, name=name, order=order: lst(name, x, order))
    for name, text in equations(output):
        text = re.sub(rf"\b({'|'.join(gammas) or '$^'})\*('*)\(", r"\1_star\2(", text)
        text = re.sub(r", d(\w+)\(y\),", r", \1,", text).replace(", dy,", ", 0,").replace("^", "**")
        code = re.sub(NAME, lambda word: word[0] if word[0] == "y" else f"known[{word[0]!r}]", text)
        known[name] = eval(code.replace("['integral'](", "['integral'](lambda y: "), {"known": known})
    return known
