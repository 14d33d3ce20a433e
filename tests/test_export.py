"""Exported source is run, in each language, and held against the precise value."""

import subprocess
import sys

import pytest
from support import REFERENCE, close, needs, run

import symrel

# Between them these need every helper: plain steps, convolutions, quadrature, matrices, a root and choices.
MODELS = {
    "plain": ("malinowski", {}, "mean_down_time"),
    "rare": (REFERENCE / "hot_group.toml", {"lambda": "1e-5 * lambda"}, "unavailability"),
    "quadrature": ("nakagawa", {"F": "weibull(0.7, 3)", "G": "lognormal(-0.5, 0.8)"}, "unavailability"),
    "races": (REFERENCE / "age_replacement.toml", {}, "unavailability"),
    "matrix": (REFERENCE / "proof_test_1oo2.toml", {}, "unavailability"),
    "time": ("raid6", {}, "unreliability"),
    "roots": (REFERENCE / "weather_pair.toml", {}, "mttf"),
    "regimes": ("kumagai", {"F": "gamma(2.5, 2)", "r": 2}, "asymptotic_mttf"),
    "demand": ("abe", {"G_1": "gamma(2.5, 0.2)", "t": 8770}, "stepwise_reliability"),
    "sums": ("erasure-code", {"--symbolic": "n,k", "n": 30}, "mttf"),
    "moments": ("k-out-of-n", {"--symbolic": "n,k", "k": 11, "n": 12}, "availability"),
    "convolution": ("mg1k", {"--symbolic": "K", "K": 12}, "availability"),
    "queue": ("mg1", {}, "delay"),
}


def in_python(path, name, values):
    return [sys.executable, "-W", "error", "-c", f"import {path.stem}; print(float({path.stem}.{name}()))"]


def in_c(path, name, values):
    main = (
        f'#include <stdio.h>\n#include "{path.name}"\nint main(void) '
        f'{{ errno = 0; double x = {name}({values}); printf("%.17g", x); return errno; }}'
    )
    path.with_name("main.c").write_text(main)
    subprocess.run(
        ["gcc", "-std=c99", "-Wall", "-Wextra", "-Werror", "-O1", "main.c", "-lm"], cwd=path.parent, check=True
    )
    return [str(path.with_name("a.out"))]


def in_octave(path, name, values):
    return [
        "octave",
        "--no-gui",
        "--quiet",
        "--eval",
        f"warning('error', 'symrel:doubt'); printf('%.17g', {path.stem}())",
    ]


def in_r(path, name, values):
    return ["Rscript", "-e", f"options(warn = 2); source('{path.name}'); cat(sprintf('%.17g', {name}()))"]


LANGUAGES = [
    pytest.param("python", ".py", in_python),
    pytest.param("c", ".c", in_c, marks=needs("gcc")),
    pytest.param("matlab", ".m", in_octave, marks=needs("octave")),
    pytest.param("r", ".R", in_r, marks=needs("Rscript")),
]


def exported(tmp_path, language, ending, model, settings, measure):
    path = tmp_path / f"formulas{ending}"
    flags = [x for k, value in settings.items() for x in ((k, value) if k[0] == "-" else ("--set", f"{k}={value}"))]
    result = run("export", model, "-m", measure, "--to", language, "-o", path, *flags)
    assert result.exit_code == 0, result.stderr
    return path


@pytest.mark.parametrize("name", MODELS)
@pytest.mark.parametrize(("language", "ending", "command"), LANGUAGES, ids=["python", "c", "matlab", "r"])
def test_the_exported_function_is_right(tmp_path, language, ending, command, name):
    model, settings, measure = MODELS[name]
    path = exported(tmp_path, language, ending, model, settings, measure)
    defaults = ", ".join(
        line.split("(default ")[1].rstrip(")") for line in path.read_text().splitlines() if "(default " in line
    )
    done = subprocess.run(command(path, measure, defaults), cwd=tmp_path, capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stderr
    values = {name: value for name, value in settings.items() if name[0] != "-"}
    assert close(done.stdout, symrel.load(model, values).derive(measure).evaluate(), 1e-12)
    assert "Accuracy" in path.read_text() and "import symrel" not in path.read_text()


def test_sizes_outside_the_range_are_refused(tmp_path):
    names = {}
    exec(exported(tmp_path, "python", ".py", "erasure-code", {"--symbolic": "n,k"}, "mttf").read_text(), names)
    with pytest.raises(ValueError, match="outside the range"):
        names["mttf"](n=3, k=5)


def test_an_unstable_queue_is_refused(tmp_path):
    names = {}
    exec(exported(tmp_path, "python", ".py", "mg1", {}, "delay").read_text(), names)
    with pytest.raises(ValueError, match="the queue is unstable"):
        names["delay"](lambda_=2)


def test_python_broadcasts_refuses_and_warns(tmp_path):
    names = {}
    exec(exported(tmp_path, "python", ".py", "raid5", {}, "1 - 56 * lambda^2 * mttf / mu").read_text(), names)
    function = names["x1_56_lambda_2_mttf_mu"]
    assert function(lambda_=[[0.1], [0.2]], mu=[1, 2, 4]).shape == (2, 3)
    with pytest.raises(ValueError, match="mu must not be negative"):
        function(mu=-1)
    with pytest.warns(RuntimeWarning, match="may have lost digits"):
        function(lambda_=1e-12)


@pytest.mark.parametrize(("language", "ending", "command"), LANGUAGES, ids=["python", "c", "matlab", "r"])
def test_the_users_text_stays_in_comments(tmp_path, language, ending, command):
    (tmp_path / "m.toml").write_text(
        r"""
        title = "*/ exit(3); /* \"\"\" \n%}\nquit(status = 3) ??/"
        source = "ends in a backslash \\"
        [parameters]
        "débit réel" = { value = 2, meaning = "a\nb */ c", unit = "'" }
        int = 4
        exp = 1
        [process]
        initial = "*/ 東京"
        down = ["end"]
        transitions = [{ from = "*/ 東京", to = "end", rate = "débit réel * int * exp(exp - 1)" }]
    """,
        encoding="utf-8",
    )
    path = exported(tmp_path, language, ending, tmp_path / "m.toml", {}, "mttf")
    done = subprocess.run(command(path, "mttf", "2, 4, 1"), cwd=tmp_path, capture_output=True, text=True, check=False)
    assert (done.returncode, float(done.stdout)) == (0, 0.125)


def test_what_cannot_stand_alone_is_refused(tmp_path):
    result = run(
        "export", REFERENCE / "constant_repair.toml", "-m", "point_availability", "--to", "c", "-o", tmp_path / "f.c"
    )
    assert result.exit_code == 2 and "numerical inversion" in result.stderr and not list(tmp_path.iterdir())


COVERED = """
[parameters]
p = 0.9
gamma = 2
y = 1
[process]
initial = "ok"
down = ["dead"]
transitions = [
  { from = "ok", to = "dead", rate = "y", probability = "1 - p" },
  { from = "dead", to = "ok", rate = "gamma" },
]
"""


def test_several_measures_keep_the_parameters_names(tmp_path):
    (tmp_path / "m.toml").write_text(COVERED)
    names = {}
    exec(run("export", tmp_path / "m.toml", "--to", "python").stdout, names)
    assert names["mttf"](p=0.5, y=4) == 0.5 and close(names["availability"](p=0.5, y=4, gamma=6), 0.75)


@pytest.mark.parametrize(("language", "ending", "command"), LANGUAGES, ids=["python", "c", "matlab", "r"])
def test_a_probability_above_one_is_an_error(tmp_path, language, ending, command):
    (tmp_path / "m.toml").write_text(COVERED)
    path = exported(tmp_path, language, ending, tmp_path / "m.toml", {}, "mttf")
    path.write_text(path.read_text().replace("0.9", "1.5"))
    done = subprocess.run(command(path, "mttf", "1.5, 1"), cwd=tmp_path, capture_output=True, text=True, check=False)
    assert done.returncode and (done.stdout == "nan" if language == "c" else "1 - p" in done.stderr)


@pytest.mark.parametrize("law", ["weibull(0.15, 1)", "weibull(40, 1000)", "weibull(2, 1e-9)", "lognormal(3, 4)"])
def test_pythons_quadrature_finds_wide_narrow_and_distant_laws(tmp_path, law):
    names = {}
    exec(exported(tmp_path, "python", ".py", "age-replacement", {"F": law}, "cost").read_text(), names)
    assert close(names["cost"](), symrel.load("age-replacement", F=law).derive("cost").evaluate(), 1e-12)
