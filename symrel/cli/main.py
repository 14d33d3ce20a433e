"""The commands and their options. The work is imported only once a command runs, so that help is quick."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

import symrel
from symrel.cli.session import Request, session
from symrel.errors import SymrelError, suggestion

app = typer.Typer(
    help="Closed-form reliability formulas for repairable systems.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)

Model = Annotated[str, typer.Argument(metavar="MODEL", help="A model file, or the name of a bundled derivation.")]
Measures = Annotated[
    list[str] | None,
    typer.Option("--measure", "-m", metavar="MEASURE", help="A measure, such as mttf or '1 / mttf'. Repeats."),
]
Settings = Annotated[
    list[str] | None, typer.Option("--set", metavar="NAME=VALUE", help="Replace a parameter, constant or law. Repeats.")
]
Case = Annotated[list[str] | None, typer.Option(metavar="NAME", help="Apply one of the file's named sets of settings.")]
Small = Annotated[list[str] | None, typer.Option(metavar="P,Q", help="Expand as these parameters go to 0 together.")]
Large = Annotated[
    list[str] | None, typer.Option(metavar="P,Q", help="Expand as these parameters go to infinity together.")
]
Terms = Annotated[int | None, typer.Option(metavar="K", help="How many terms of the expansion to keep (default 1).")]
Symbolic = Annotated[
    list[str] | None, typer.Option(metavar="N,K", help="Keep these constants as symbols, for a formula for every size.")
]
Expand = Annotated[bool, typer.Option("--expand", help="Write each result as one reduced fraction.")]
Limits = Annotated[
    list[str] | None, typer.Option("--limit", metavar="NAME=N", help="Raise a limit, such as states=1000000. Repeats.")
]
Templates = Annotated[
    Path | None, typer.Option(metavar="FOLDER", help="Templates to use in place of the bundled ones.")
]

DeriveFormat = StrEnum("DeriveFormat", ["text", "latex", "json"])
EvalFormat = StrEnum("EvalFormat", ["table", "csv", "json"])
Language = StrEnum("Language", ["latex", "python", "c", "matlab", "r"])


def _show_version(asked: bool) -> None:
    if asked:
        print(f"symrel {symrel.__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[bool, typer.Option("--version", callback=_show_version, help="Show the version.")] = False,
) -> None:
    pass


@app.command("list")
def list_() -> None:
    """List the bundled derivations."""
    with session(None):
        import tomllib

        from symrel.resources import bundled

        width = max(map(len, bundled()))
        for name, path in bundled().items():
            print(f"{name:<{width}}  {tomllib.loads(path.read_text('utf-8'))['title']}")


@app.command()
def new(
    name: Annotated[str, typer.Argument(metavar="NAME", help="The file to write; .toml is added if it is missing.")],
    origin: Annotated[
        str | None, typer.Option("--from", metavar="BUNDLED", help="Start from this bundled derivation.")
    ] = None,
) -> None:
    """Write a commented model file to start from."""
    with session(None) as say:
        from symrel.resources import bundled, folder, write_atomically

        if origin is not None and origin not in bundled():
            raise SymrelError(f"--from {origin}", "there is no such bundled derivation", suggestion(origin, bundled()))
        path = Path(name if name.lower().endswith(".toml") else name + ".toml")
        if path.exists() or path.is_symlink():
            raise SymrelError(str(path), "this file exists already", "Choose another name, or remove it first")
        write_atomically(path, (bundled()[origin] if origin else folder("templates") / "new.toml").read_bytes())
        say(f"Wrote {path}")


@app.command()
def derive(
    model: Model,
    measure: Measures = None,
    settings: Settings = None,
    case: Case = None,
    expand: Expand = False,
    small: Small = None,
    large: Large = None,
    terms: Terms = None,
    symbolic: Symbolic = None,
    steps: Annotated[
        bool, typer.Option("--steps", help="Show every step, also of a short or a very long formula.")
    ] = False,
    format: Annotated[DeriveFormat, typer.Option(help="How to print.")] = DeriveFormat.text,
    limit: Limits = None,
) -> None:
    """Print the formulas of a model's measures."""
    with session(limit):
        from symrel.cli.derive import derivations

        print(
            derivations(Request(model, measure, settings, case, small, large, terms, expand, symbolic), format, steps)
        )


@app.command("eval")
def evaluate(
    model: Model,
    measure: Measures = None,
    settings: Settings = None,
    case: Case = None,
    sweep: Annotated[
        list[str] | None,
        typer.Option(
            metavar="P=LOW:HIGH:N[:log]",
            help="Vary a parameter or constant; P=1,2,5 lists values. Repeats, for a grid.",
        ),
    ] = None,
    digits: Annotated[int, typer.Option(metavar="D", help="Significant digits, all of them right.")] = 12,
    small: Small = None,
    large: Large = None,
    terms: Terms = None,
    symbolic: Symbolic = None,
    format: Annotated[EvalFormat, typer.Option(help="How to print.")] = EvalFormat.table,
    limit: Limits = None,
) -> None:
    """Print the values of a model's measures."""
    with session(limit):
        from symrel.cli.evaluate import values

        print(
            values(
                Request(model, measure, settings, case, small, large, terms, symbolic=symbolic),
                sweep or [],
                digits,
                format,
            )
        )


@app.command()
def report(
    model: Model,
    output: Annotated[
        Path, typer.Option("--output", "-o", metavar="FILE", help="A .tex, .pdf, .html, .md or .docx file.")
    ],
    measure: Measures = None,
    settings: Settings = None,
    case: Case = None,
    small: Small = None,
    large: Large = None,
    terms: Terms = None,
    symbolic: Symbolic = None,
    check: Annotated[
        bool, typer.Option("--check", help="Add a section that checks the results by simulation.")
    ] = False,
    templates: Templates = None,
    limit: Limits = None,
) -> None:
    """Write the whole derivation as a document."""
    with session(limit) as say:
        from symrel.reports.write import write_report

        request = Request(model, measure, settings, case, small, large, terms, symbolic=symbolic)
        request.protect(output)
        write_report(request.load(), output, measure or (), request.limit, check, templates)
        say(f"Wrote {output}")


@app.command()
def export(
    model: Model,
    to: Annotated[Language, typer.Option(help="The language to write.")],
    output: Annotated[
        Path | None, typer.Option("--output", "-o", metavar="FILE", help="Default: standard output.")
    ] = None,
    measure: Measures = None,
    settings: Settings = None,
    case: Case = None,
    expand: Expand = False,
    small: Small = None,
    large: Large = None,
    terms: Terms = None,
    symbolic: Symbolic = None,
    templates: Templates = None,
    limit: Limits = None,
) -> None:
    """Write the formulas as LaTeX to paste, or as stand-alone source code."""
    with session(limit) as say:
        from symrel.cli.derive import exported
        from symrel.resources import write_atomically

        request = Request(model, measure, settings, case, small, large, terms, expand, symbolic)
        if output:
            request.protect(output)
            write_atomically(output, exported(request, to, output.stem, templates))
            say(f"Wrote {output}")
        else:
            print(exported(request, to, Path(model).stem, templates), end="")


@app.command()
def check(
    model: Model,
    measure: Measures = None,
    claim: Annotated[
        list[str] | None,
        typer.Option(metavar="'MEASURE = FORMULA'", help="Compare your own formula with the derived one. Repeats."),
    ] = None,
    settings: Settings = None,
    case: Case = None,
    small: Annotated[
        list[str] | None, typer.Option(metavar="P,Q", help="The claims are meant only for these parameters small.")
    ] = None,
    large: Annotated[
        list[str] | None, typer.Option(metavar="P,Q", help="The claims are meant only for these parameters large.")
    ] = None,
    symbolic: Symbolic = None,
    seed: Annotated[int, typer.Option(metavar="N", help="Seed of the simulation.")] = 0,
    events: Annotated[
        int, typer.Option(metavar="N", min=1000, help="Simulated events for each group of measures.")
    ] = 400_000,
    limit: Limits = None,
) -> None:
    """Check the derived values by simulation, or check a formula of your own. Exits with 1 on a disagreement."""
    with session(limit):
        from symrel.checks.check import check

        request = Request(model, measure, settings, case, small, large, symbolic=symbolic)
        limits = {key: names for key, names in request.limit.items() if key != "terms"}
        outcome = check(request.load(), measure, claim or (), seed=seed, events=events, **limits)
        print(outcome)
    raise typer.Exit(0 if outcome.agrees else 1)


def main() -> None:
    app(prog_name="symrel")
