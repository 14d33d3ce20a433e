"""Large powers are kept as they are written."""

import mpmath
import pytest
from support import close, diagram

import symrel


def mirror():
    rows = [
        ("two", "one", "2 * a"),
        ("one", "two", "mu * (1 - ber)^bits"),
        ("one", "lost", "a + mu * (1 - (1 - ber)^bits)"),
    ]
    return diagram(rows, ["lost"], {"a": 1e-6, "mu": 0.1, "ber": 1e-15, "bits": 1})


@pytest.mark.parametrize("settings", [{"bits": "3.2e13"}, {"bits": "3.2e13", "ber": "1e-15"}, {"bits": 8192}])
def test_a_large_exponent_that_is_set(settings):
    formula = mirror().derive("mttf").subs(settings)
    with mpmath.workdps(50):
        a, mu, ber = map(mpmath.mpf, ("1e-6", "0.1", "1e-15"))
        wanted = (3 * a + mu) / (2 * a * (a + mu * (1 - (1 - ber) ** mpmath.mpf(settings["bits"]))))
    assert close(formula.evaluate(), wanted) and close(formula.compile()(), wanted, 1e-12)
    assert f"^{int(float(settings['bits']))}" in repr(formula.expand())


def test_absurd_powers_end():
    assert repr(mirror().derive("(2 * a + 2 * mu)^1e9").expand()).endswith("^1000000000")
    with pytest.raises(symrel.SymrelError, match="one fraction"):
        mirror().derive("(a + mu + ber)^1000").expand()


def test_a_large_power_keeps_its_digits_when_compiled():
    formula = diagram([("x", "y", "(1 - ber)^3.2e13")], ["y"], {"ber": 1e-15}).derive("mttf")
    assert close(formula.compile()(ber=[1e-15, 2e-15])[0], mpmath.exp(mpmath.mpf("0.032")), 1e-12)
