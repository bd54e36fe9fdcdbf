"""The commands. Each imports what it needs, so that --help stays quick."""

import errno
import io
import shlex
import sys
from importlib.util import find_spec
from pathlib import Path
from typing import Annotated, Any, NoReturn

import typer

import coralfit
from coralfit.cli import data
from coralfit.core.caches import move_read_only_caches
from coralfit.core.errors import InputError

app = typer.Typer(
    help="Bayesian coral demography and evolution, from colony surveys to projections.",
    no_args_is_help=True,
    add_completion=False,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)
app.add_typer(data.app, name="data")

_NO_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)

StudyName = Annotated[
    str,
    typer.Argument(
        metavar="STUDY",
        help="A TOML file, or one of example, lizard-island, florida-keys, gbr-community, "
        "gbr-hindcast, gbr-forms, heritability, settlement-sweep, evolution-grid, gbr-projection, "
        "lizard-species, table-coral-storms, red-sea, lizard-calcification, published-lizard, "
        "published-orpheus.",
    ),
]
Files = Annotated[
    list[str], typer.Argument(metavar="FILE...", help="A table, or data:SET/FILE for public data.")
]
Assignments = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help="Change a study key. May be repeated."),
]
Folder = Annotated[Path, typer.Argument(metavar="DIR", help="A result folder.")]
Seed = Annotated[int | None, typer.Option(help="The seed of all random numbers.")]
Quiet = Annotated[bool, typer.Option("--quiet", help="Show only warnings and errors on stderr.")]


def _keys(assignments: list[str] | None) -> dict[str, Any]:
    from coralfit.study.overrides import parse_assignments

    return parse_assignments(assignments or [])


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"coralfit {coralfit.__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    pass


@app.command()
def run(
    study: StudyName = "example",
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="The result folder. Default: results/STUDY.")
    ] = None,
    seed: Seed = None,
    quick: Annotated[bool, typer.Option("--quick", help="Fewer draws, for a first look.")] = False,
    check: Annotated[
        bool, typer.Option("--check", help="Only read everything, and list all problems.")
    ] = False,
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="A Dask scheduler to run grids on.")
    ] = None,
    assignments: Assignments = None,
    quiet: Quiet = False,
) -> None:
    """Fit, hindcast and project a study, and write its report."""
    overrides = _keys(assignments)
    if check:
        _list_problems(coralfit.check(study, overrides=overrides, quiet=quiet))
        return
    result = coralfit.run(
        study, out, seed=seed, quick=quick, overrides=overrides, quiet=quiet, scheduler=scheduler
    )
    print(result.record["title"], *(f"- {line}" for line in result.findings), sep="\n")
    print(f"Report: {result.report}")
    _exit_if_failed(result.failures)


def _exit_if_failed(failures: list[str]) -> None:
    if failures:
        print(
            "warning: the results were written, but do not rely on them, since these FAILED their "
            f"diagnostics: {', '.join(failures)}.",
            file=sys.stderr,
        )
        raise typer.Exit(3)


def _list_problems(problems: list[str]) -> None:
    from coralfit.core.notes import PARAGRAPH, count, printable

    for problem in problems:
        print(f"error: {printable(problem)}", file=sys.stderr)
    if problems:
        found = sum(len(problem.split(PARAGRAPH)) for problem in problems)
        print(f"Found {count(found, 'problem')}.", file=sys.stderr)
        raise typer.Exit(2)
    print("No problems were found.")


@app.command()
def init(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="A folder to write in.")],
    files: Annotated[
        list[Path] | None, typer.Argument(metavar="[FILE...]", help="Your own tables.")
    ] = None,
) -> None:
    """Write a study to edit: a draft for your own tables, or else one with samples that runs."""
    from coralfit.study.starter import write_starter

    if files:
        from coralfit.study.draft import write_draft

        study, asking = write_draft(folder.expanduser(), files)
        print(f"Wrote {study}")
        if asking:
            print(f"Answer its questions under {', '.join(f'[{kind}]' for kind in asking)}.")
        print(f"Next: coralfit run {shlex.quote(str(folder))} --check")
        return
    print("Wrote:", *write_starter(folder.expanduser()), sep="\n  ")
    print(f"Next: coralfit run {shlex.quote(str(folder))} --quick")


@app.command()
def fit(
    model: Annotated[
        str,
        typer.Argument(
            metavar="MODEL",
            help="Such as survival, growth or heritability. A wrong name lists them all.",
        ),
    ],
    files: Files,
    assignments: Assignments = None,
    out: Annotated[
        Path | None, typer.Option(metavar="F.nc", help="Save the fit here, or the best of several.")
    ] = None,
    seed: Seed = None,
    quiet: Quiet = False,
) -> None:
    """Fit one model to a table, and print its parameters as CSV."""
    from coralfit.cli.fit import fit_and_print

    keys = _keys(assignments) | ({} if seed is None else {"seed": seed})
    _exit_if_failed(fit_and_print(model, files, keys, out, quiet))


@app.command()
def reml(
    files: Files,
    assignments: Assignments = None,
    ml: Annotated[bool, typer.Option("--ml", help="Maximise the full likelihood.")] = False,
    knapp_hartung: Annotated[
        bool, typer.Option("--knapp-hartung", help="Scale the SEs by the residuals.")
    ] = False,
    show: Annotated[
        str | None,
        typer.Option(
            metavar="TABLE",
            help="coefficients, means or statistics. Default: the first, or for several forms the "
            "last.",
        ),
    ] = None,
    quiet: Quiet = False,
) -> None:
    """Fit the heritability meta-analysis by REML or ML, as metafor does, and print CSV."""
    from coralfit.cli.reml import fit_and_print

    method = {"method": "ml" if ml else "reml", "knapp_hartung": knapp_hartung}
    fit_and_print(files, _keys(assignments), method, show, quiet)


@app.command()
def simulate(
    study: StudyName,
    dhw: Annotated[
        str, typer.Option(metavar="FILE", help="A table of year and dhw, and any reef.")
    ],
    assignments: Assignments = None,
    quiet: Quiet = False,
) -> None:
    """Run a study through years of heat, with no burn-in, and print CSV."""
    from coralfit.analyses.hindcast.tables import wide_by_year
    from coralfit.core.spreadsheet import to_csv

    overrides = _keys(assignments)
    simulated = coralfit.simulate(study, dhw, overrides=overrides, quiet=quiet)
    print(to_csv(wide_by_year(simulated)), end="")
    _exit_if_failed([simulated.attrs["failures"]] if "failures" in simulated.attrs else [])


@app.command()
def read(
    kind: Annotated[
        str,
        typer.Argument(
            metavar="KIND",
            help="Such as colonies, recruits, cover, dhw or sst. A wrong name lists them all.",
        ),
    ],
    files: Files,
    assignments: Assignments = None,
    quiet: Quiet = False,
) -> None:
    """Print a table as coralfit reads it, and say what it left out."""
    from coralfit.core.messenger import Messenger
    from coralfit.core.spreadsheet import csv_blocks
    from coralfit.study.single import one_table

    _, table = one_table(kind, files, _keys(assignments), Messenger(quiet))
    sys.stdout.writelines(csv_blocks(table))


@app.command()
def report(folder: Folder) -> None:
    """Write the report of a finished run again."""
    print(coralfit.write_report(coralfit.load_result(folder)))


@app.command()
def explore(
    folder: Folder,
    draws: Annotated[
        int | None,
        typer.Option(min=1, show_default=False, help="How many saved draws to run. Default: all."),
    ] = None,
    port: Annotated[
        int, typer.Option(min=0, max=65535, show_default=False, help="Default: any that is free.")
    ] = 0,
    browser: Annotated[bool, typer.Option(help="Open the page in your browser.")] = True,
) -> None:
    """Try other settings on a finished run, in a page with a secret address on this computer."""
    from coralfit.core.messenger import Messenger

    result = coralfit.load_result(folder)
    if not find_spec("panel"):
        raise InputError("explore: needs Panel. Install it with: pip install 'coralfit[explore]'")
    from coralfit.report.explorer.server import serve

    serve(result, draws, port, browser, Messenger())


def main() -> None:
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(encoding="utf-8")  # CSV keeps its letters whatever the locale
    move_read_only_caches()
    try:
        try:
            app(prog_name="coralfit")
        finally:
            sys.stdout.flush()  # a full disk shows only now if the output is short
    except InputError as error:
        others = len(error.problems) - 1
        more = f" (And {others} more: `coralfit run STUDY --check` lists them.)" if others else ""
        _stop(f"{error}{more}")
    except MemoryError:
        _stop("This computer ran out of memory. Ask for fewer draws, or use a larger computer.")
    except OSError as error:
        if error.errno not in _NO_ROOM:
            raise
        sys.stdout = io.StringIO()  # or Python would try to flush it once more
        place = error.filename or "the output, or the cache of compiled code,"
        _stop(f"{place} cannot be written ({error.strerror}). Make room, and run it again.")


def _stop(message: str) -> NoReturn:
    from coralfit.core.notes import printable

    print(f"error: {printable(message)}", file=sys.stderr)
    sys.exit(2)
