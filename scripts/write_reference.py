"""Write the manual's pages of commands, study keys, parameters and Python from the source."""

import ast
import inspect
import json
import re
import textwrap
import types
from collections import Counter
from functools import cache
from itertools import pairwise
from pathlib import Path
from typing import Annotated, Any, Literal, Union, get_args, get_origin

import typer
from pydantic import BaseModel

import coralfit
from coralfit.cli.main import app
from coralfit.io.options import Range, TableOptions
from coralfit.study.keys import StudyKeys
from coralfit.vital_rates.catalogue import CLASSES
from coralfit.vital_rates.parameters import PARAMETERS, SETTABLE
from coralfit.vital_rates.published import published_sets

DOCS = Path(__file__).parents[1] / "docs"
MARK = "<!-- scripts/write_reference.py writes this page. Change the source, and run make docs. -->"
MEMBERS = {
    "Fit": "predict to_arviz summary draws save model form posterior datatree data details notes "
    "diagnostics checks sensitivity",
    "Model": "sample prior_predictive to_pymc rows",
    "IPM": "of summary matrices with_parameters against parameters analysis",
    "MetaAnalysis": "means contrasts influence without_imputed reml estimates heterogeneity bias",
    "RemlFit": "coefficients means statistics rows notes",
    "Result": "of_taxon folder report record notes failures findings methods fits simulations "
    "grids tables taxa",
}
"""The public members of each class. All its others are private."""
MADE_FOR_YOU = ("Fit", "Model", "RemlFit", "Result", "InputError")
GUIDES = {
    "colonies.md": "colonies recruits",
    "cover.md": "cover reefs",
    "heat.md": "dhw sst",
    "future-heat.md": "projection warming",
    "models.md": "survival growth fecundity polyp_density recruitment tiles recruit_count "
    "recruit_size heat_mortality bleaching",
    "simulator.md": "model",
    "checks.md": "checks sampling",
    "demography.md": "demography sizes",
    "heritability.md": "heritability",
    "experiments.md": "experiment",
    "calibration.md": "calibration disturbance",
    "connectivity.md": "connectivity",
    "grids.md": "grid uncertainty restoration",
    "allocation.md": "allocation",
    "storms.md": "storms ocean shape_factor storm_threshold",
    "physiology.md": "physiology health calcification",
}
_PLAIN = {bool: "true or false", int: "a whole number", float: "a number", str: "text"}
_LIMITS = {"gt": "above {:,g}", "ge": "at least {:,g}", "lt": "under {:,g}", "le": "at most {:,g}"}


def table(header, rows):
    lines = [header, ["---"] * len(header), *rows]
    cells = ([" ".join(cell.split()).replace("|", r"\|") for cell in line] for line in lines)
    return "\n".join(f"| {' | '.join(line)} |" for line in cells)


def page(title, *parts):
    return "\n\n".join([f"# {title}", MARK, *filter(None, parts)]) + "\n"


@cache
def _attribute_notes(kind):
    try:
        body = ast.parse(inspect.getsource(kind)).body[0].body
    except (OSError, TypeError):  # the class was made by a call, and has no source
        return {}
    return {
        field.target.id: note.value.value
        for field, note in pairwise(body)
        if isinstance(field, ast.AnnAssign) and isinstance(note, ast.Expr)
    }


def note_on(kind, name):
    """Return the docstring under an attribute, in the nearest class that has one."""
    own = (base for base in kind.__mro__ if base.__module__.startswith("coralfit"))
    return next(notes[name] for base in own if name in (notes := _attribute_notes(base)))


def _kinds(annotation):
    origin, parts = get_origin(annotation), get_args(annotation)
    if origin is Annotated:
        return _kinds(parts[0])
    if origin in (Union, types.UnionType):
        return [kind for part in parts for kind in _kinds(part)]
    if origin is Literal:
        return [f"`{json.dumps(part)}`" for part in parts]
    if annotation in (type(None), Any):
        return []
    return [_PLAIN.get(annotation, "a list" if origin is list else "keys by name")]


def _section_in(annotation):
    """Return the class of a section, and whether there is one for each of the user's names."""
    if inspect.isclass(annotation) and issubclass(annotation, BaseModel):
        return None if annotation is Range else (annotation, False)
    found = next(filter(None, map(_section_in, get_args(annotation))), None)
    return found and (found[0], found[1] or get_origin(annotation) is dict)


def _key_rows(kind, prefix="", without=()):
    for name, field in kind.model_fields.items():
        if name in without:
            continue
        if inner := _section_in(field.annotation):
            yield from _key_rows(inner[0], f"{prefix}{name}.{'NAME.' * inner[1]}")
            continue
        *others, last = dict.fromkeys(_kinds(field.annotation))
        limits = [
            words.format(value)
            for rule in field.metadata
            for key, words in _LIMITS.items()
            if (value := getattr(rule, key, None)) is not None and value < 1e15
        ]
        takes = f"{', '.join(others)} or {last}" if others else last
        takes += f", {' and '.join(limits)}".replace("1e+06", "1,000,000") * bool(limits)
        default = "" if field.is_required() else field.get_default(call_default_factory=True)
        shown = "needed" if field.is_required() else f"`{json.dumps(default)}`"
        meaning = field.description or note_on(kind, name)
        yield f"`{prefix}{name}`", takes, shown * (default not in (None, [], {})), meaning


def keys_page():
    header = ["Key", "It takes", "Default", "Meaning"]
    sections = {n: s for n, f in StudyKeys.model_fields.items() if (s := _section_in(f.annotation))}
    guides = {name: guide for guide, names in GUIDES.items() for name in names.split()}
    parts = [
        "This page lists every key of a study. [Write a study](studies.md) shows how they fit "
        "together. Where no default is shown, the key does nothing unless its meaning says so.",
        "## Above the first section",
        table(header, _key_rows(StudyKeys, without=sections)),
        "## Keys of every table",
        table(header, _key_rows(TableOptions)),
    ]
    for name, (kind, named) in sorted(sections.items()):
        is_table = issubclass(kind, TableOptions)
        rows = list(_key_rows(kind, without=TableOptions.model_fields if is_table else ()))
        also = " It also takes the [keys of every table](#keys-of-every-table)." * is_table
        parts += [f"## [{name}{'.NAME' * named}]"]
        parts += [f"[This page]({guides[name]}) explains the section.{also}", table(header, rows)]
    return page("Study keys", *parts)


def parameters_page():
    published, parts = published_sets()["published-lizard"], []
    values = published.values()
    for process in Counter(PARAMETERS[name].process for name in SETTABLE):
        rows = []
        for name in (name for name in SETTABLE if PARAMETERS[name].process == process):
            own, value = PARAMETERS[name], f"{values[name]:,.6g}" if name in values else ""
            models = dict.fromkeys(f"`{model.name}`" for model in CLASSES if name in model.supplies)
            meaning = own.meaning + " (optional)" * own.optional
            value += ", assumed" * (name in published.assumed)
            rows.append([f"`{name}`", meaning, own.bounds.words, value, ", ".join(models)])
        header = ["Parameter", "Meaning", "It must be", "Published", "Fitted by"]
        parts += [f"## {process.capitalize()}", table(header, rows)]
    return page(
        "Parameters",
        "These are the public names of the [simulator's](simulator.md) parameters. Use them under "
        "`[parameters]`, in a grid, and in [a posterior of your own](own-models.md). Size is "
        "x = ln(planar area in m²). The published values are those of `published-lizard` "
        "(Bairos-Novak 2023).",
        *parts,
    )


def _commands(command, words):
    for name, inner in getattr(command, "commands", {}).items():
        yield from _commands(inner, f"{words} {name}")
    if not hasattr(command, "commands"):
        rows = [(f"`{_usage(one)}`", getattr(one, "help", None) or "") for one in command.params]
        yield from (
            f"## {words}",
            inspect.cleandoc(command.help),
            table(["It takes", "Meaning"], rows),
        )


def _usage(parameter):
    if parameter.param_type_name == "argument":
        return parameter.metavar or parameter.name.upper()
    value = "" if parameter.is_flag else f" {parameter.metavar or parameter.name.upper()}"
    return " / ".join([parameter.opts[0], *parameter.secondary_opts]) + value


def commands_page():
    return page(
        "Commands",
        "Tables go to stdout, and notes and progress go to stderr. A mistake in the input exits "
        "with 2, and a fit that fails its diagnostics [with 3](results.md#exit-codes).",
        *_commands(typer.main.get_command(app), "coralfit"),
    )


def _signature(name, thing):
    given = inspect.signature(thing)
    kept = [one for one in given.parameters.values() if one.name != "self"]
    plain = [one.replace(annotation=one.empty) for one in kept]
    return f"`{name}{given.replace(parameters=plain, return_annotation=given.empty)}`"


def _described(thing):
    text, _, example = inspect.getdoc(thing).partition("\n\nExample:\n")
    text, _, arguments = text.partition("\n\nArgs:\n")
    yield text
    if found := re.findall(r"^    (\w+): (.+(?:\n {8}.+)*)", arguments, re.M):
        yield table(["Argument", "Meaning"], [(f"`{name}`", words) for name, words in found])
    if example:
        yield f"```pycon\n{textwrap.dedent(example)}\n```"


def _of_class(name, kind):
    attributes = []
    for member in MEMBERS.get(name, "").split():
        thing = getattr(kind, member, None)
        if inspect.isfunction(thing) or inspect.ismethod(thing):
            yield from (f"### {name}.{member}", _signature(member, thing), *_described(thing))
        else:
            attributes.append(
                (f"`{member}`", inspect.getdoc(thing) if thing else note_on(kind, member))
            )
    if attributes:
        yield from (f"### Attributes of {name}", table(["Attribute", "Meaning"], attributes))


def api_page():
    things = {name: getattr(coralfit, name) for name in sorted(coralfit.__all__)}
    functions = {name: one for name, one in things.items() if not inspect.isclass(one)}
    parts = []
    for title, plots in (("Functions", False), ("Plots", True)):
        parts.append(f"## {title}")
        for name in (name for name in functions if name.startswith("plot_") == plots):
            parts += [f"### {name}", _signature(name, things[name]), *_described(things[name])]
    for name in (name for name in things if name not in functions):
        called = "" if name in MADE_FOR_YOU else _signature(name, things[name])
        parts += [f"## {name}", called, *_described(things[name]), *_of_class(name, things[name])]
    return page(
        "The Python interface",
        "These names keep working in later releases. Every submodule of `coralfit` is private, as "
        "is any attribute that is not listed here.",
        "In the examples, `np` is NumPy and `pd` is pandas. `colonies` and `estimates` are tables "
        "of colonies and of heritabilities. `model` and `fit` are of survival, `result` is a run "
        "of the study `example`, and `analysis` is its `MetaAnalysis`.",
        *parts,
    )


PAGES = {
    "api": api_page,
    "commands": commands_page,
    "keys": keys_page,
    "parameters": parameters_page,
}

if __name__ == "__main__":
    for stem, write in PAGES.items():
        (DOCS / f"{stem}.md").write_text(write(), "utf-8")
