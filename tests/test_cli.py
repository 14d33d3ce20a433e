"""The commands' output and exit codes."""

import csv
import json
import signal
import subprocess
import sys

import pytest
from support import run

from symrel.language.sweep import Spaced
from symrel.resources import bundled


def test_list():
    assert [line.split()[0] for line in run("list").stdout.splitlines()] == list(bundled())


def test_new_never_overwrites(tmp_path):
    assert run("new", tmp_path / "mine").exit_code == 0 and "busy" in run("eval", tmp_path / "mine.toml").stdout
    assert run("new", tmp_path / "mine.toml", "--from", "raid5").exit_code == 2
    assert run("new", tmp_path / "other", "--from", "raid5").exit_code == 0
    assert (tmp_path / "other.toml").read_text() == bundled()["raid5"].read_text()


def test_output_never_replaces_the_model(tmp_path):
    run("new", tmp_path / "m")
    result = run("export", tmp_path / "m.toml", "--to", "c", "-o", tmp_path / "m.toml")
    assert result.exit_code == 2 and "[process]" in (tmp_path / "m.toml").read_text()


def test_derive_formats():
    (data,) = json.loads(run("derive", "cold-standby", "-m", "mttf", "--format", "json").stdout)
    assert data["formula"] in run("derive", "cold-standby", "-m", "mttf").stdout
    assert data["steps"][-1]["symbol"] == "MTTF" and all(step["reason"] for step in data["steps"])
    assert r"g(\lambda)" in run("derive", "cold-standby", "-m", "mttf", "--format", "latex").stdout


def test_a_grid_of_a_constant_and_a_parameter():
    flags = ["--sweep", "K=1,2", "--sweep", "λ=0.01:1:3:log", "--case", "exponential_service", "--format", "csv"]
    header, *rows = csv.reader(run("eval", "mg1k", "-m", "-queue", "-m", "unavailability", *flags).stdout.splitlines())
    assert header == ["K", "lambda", "'-queue", "unavailability"]
    assert [row[:2] for row in rows] == [[k, x] for k in "12" for x in ("0.01", "0.1", "1")]
    assert rows[-1][2:] == ["-1", "0.333333333333"]


@pytest.mark.parametrize(
    "sweeps",
    [["lambda=1:2:101"], ["lambda=1:2:50:log", "mu=1:2:50"], ["lambda=1:2:60", "mu=1,2"], ["mu=" + "1," * 100 + "no"]],
)
def test_a_sweep_past_the_limit_makes_no_points(sweeps, monkeypatch):
    monkeypatch.setattr(Spaced, "_points", property(lambda _: pytest.fail("points were made")))
    result = run("eval", "kumagai", "--limit", "sweep_points=100", *(f"--sweep={each}" for each in sweeps))
    assert result.exit_code == 2 and "--limit sweep_points=N" in result.stderr


@pytest.mark.parametrize("command", ["list", "new", "derive", "eval", "report", "export", "check"])
def test_help(command):
    result = run(command, "--help")
    assert result.exit_code == 0 and "Usage" in result.stdout


def test_a_missing_option_is_a_usage_error():
    assert run("export", "raid5").exit_code == 2


def test_json_keeps_every_digit_and_infinity():
    text = run("eval", "raid5", "-m", "mttf", "--sweep", "lambda=0,0.3", "--digits", "30", "--format", "json").stdout
    assert json.loads(text, parse_float=str) == [
        {"lambda": 0, "mttf": "inf"},
        {"lambda": "0.3", "mttf": "0.901124338624338624338624338624"},
    ]


def test_an_expansion_in_a_parameter_that_is_set():
    assert run(
        "eval", "raid5", "-m", "mttf", "--small", "lambda", "--set", "lambda=0.5", "--set", "mu=7"
    ).stdout.split() == ["mttf", "0.5"]


@pytest.mark.parametrize(
    ("words", "remedy"),
    [
        (["derive", "nakagava"], "Did you mean 'nakagawa'"),
        (["derive", "raid5", "-m", "mtf"], "Did you mean 'mttf'"),
        (["derive", "raid5", "--set", "mu"], "NAME=VALUE"),
        (["derive", "raid5", "--case", "x"], "no case 'x'"),
        (["derive", "raid5", "--terms", "2"], "Add --small"),
        (["derive", "nakagawa", "-m", "2 * kernel"], "used as a number"),
        (["eval", "nakagawa", "-m", "ttf_lst"], "s has no value"),
        (["eval", "malinowski", "-m", "minimal_cuts"], "Use derive"),
        (["eval", "raid5", "--sweep", "mu=-1:1:3"], "mu is negative"),
        (["eval", "raid5", "--sweep", "mu=1:2:3", "--set", "mu=1"], "swept or set twice"),
        (["report", "raid5", "-o", "r.txt"], ".tex"),
    ],
)
def test_refusals(words, remedy):
    result = run(*words)
    assert (result.exit_code, result.stdout) == (2, "") and remedy in result.stderr


def test_help_imports_no_mathematics():
    code = "import sys, symrel.cli.main; print({'sympy', 'numpy', 'flint', 'numba'} & set(sys.modules))"
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout == "set()\n"


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
def test_long_work_shows_progress_and_stops_cleanly():
    command = [sys.executable, "-m", "symrel", "eval", "kumagai", "--sweep", "mu=1:2:100000"]
    options = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen(
        command, preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL), **options
    ) as process:
        assert "of 100,000" in process.stderr.readline()
        process.send_signal(signal.SIGINT)
        assert process.communicate() == ("", "Stopped.\n") and process.returncode == 130
