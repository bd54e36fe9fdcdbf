"""Summaries in notebooks, the tables behind plots, exports, and the methods section."""

import inspect
import io
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pypdf
import pytest
import small_grids
from markdown_it import MarkdownIt
from matplotlib import pyplot
from PIL import Image
from reports import report_text
from shown import assert_citations_have_references, cells

import coralfit

HOSTILE = "<b>=R&D</b> 5% $x_1$ | *a* [b] \\"
PLOTS = [name for name in coralfit.__all__ if name.startswith("plot_")]


@pytest.fixture(scope="module")
def result(tmp_path_factory):
    stock = {"number": 5000, "area_m2": 1e4, "diameter_cm": 10, "years": [2031]}
    keys = small_grids.study(
        title=HOSTILE,
        model={"genetic_variance": "eroding", "burn_in": 7},
        parameters={"heritability": 0.45},
        restoration={HOSTILE: {"outplants": stock}},
        uncertainty={"samples": 24},
        demography={},
    )
    return small_grids.run(tmp_path_factory.mktemp("shown"), keys)


def test_a_result_shows_its_findings_and_keeps_text_as_text(result):
    html = result._repr_html_()
    text = "".join(ElementTree.fromstring(html).itertext())
    assert "<b>" not in html
    for said in (HOSTILE, *result.findings, "describe no real reef", "heritability"):
        assert said in text
    assert str(result.folder) not in html


def test_a_simulation_shows_its_last_year(result):
    projection = result.simulations["projection"]
    head, *rows = cells(projection._repr_html_())
    row = next(
        dict(zip(head, row, strict=True)) for row in rows if row[:2] == ["adult_cover", "hot"]
    )
    last = projection.adult_cover.sel(scenario="hot", year=2049)
    shown = [float(row[end]) for end in ("median", "lower", "upper")]
    assert shown == pytest.approx(np.quantile(last, [0.5, 0.05, 0.95]), rel=1e-3)
    assert row["unit"] == "fraction"
    # Once the draws are gone there is nothing to summarise.
    assert "Simulation of" not in projection.mean("draw")._repr_html_()
    for name, simulation in result.simulations.items():
        assert "xarray" in simulation._repr_html_(), name
    run = coralfit.simulate(small_grids.study(), small_grids.PAST, quiet=True)
    assert "Simulation of 30 draws, from simulated data" in run._repr_html_()


def test_every_plot_takes_axes():
    for name in PLOTS:
        assert inspect.signature(getattr(coralfit, name)).parameters["ax"].default is None


@pytest.mark.parametrize(
    ("plot", "arguments", "x"),
    [
        ("hindcast", ["adult_cover"], "year"),
        ("projection", ["hot"], "year"),
        ("grid", [], "year"),
        ("demography", ["stable-sizes"], "Colony diameter (cm)"),
    ],
)
def test_the_table_behind_a_plot_is_what_it_draws(result, plot, arguments, x):
    ax = pyplot.subplots()[1]
    assert getattr(coralfit, f"plot_{plot}")(result, *arguments, ax=ax) is ax
    table = coralfit.table_of(ax)
    points = np.concatenate([line.get_xydata() for line in ax.lines])
    assert sorted(map(tuple, points)) == sorted(zip(table[x], table["median"], strict=True))
    table["median"] = 0
    assert coralfit.table_of(ax)["median"].any()


def test_axes_that_coralfit_did_not_draw_have_no_table():
    with pytest.raises(coralfit.InputError, match="drawn nothing"):
        coralfit.table_of(pyplot.subplots()[1])


@pytest.mark.slow
@pytest.mark.parametrize(("width", "mm"), [("single", 85), ("double", 175), (120, 120)])
def test_a_figure_is_saved_at_a_journals_width(result, tmp_path, width, mm, capsys):
    ax = coralfit.plot_projection(result, "hot")
    size, points = tuple(ax.figure.get_size_inches()), {}
    (pdf,) = pypdf.PdfReader(coralfit.save_figure(ax, tmp_path / "new" / "a.pdf", width, 60)).pages
    assert np.array(pdf.mediabox[2:], float) * 25.4 / 72 == pytest.approx([mm, 60])

    def measure(text, matrix, _, font, size):
        points[text.strip()] = size * np.hypot(*matrix[:2])

    pdf.extract_text(visitor_text=measure)
    assert points["Adult cover"] == pytest.approx(8)
    svg = ElementTree.parse(coralfit.save_figure(ax.figure, tmp_path / "a.svg", width)).getroot()
    assert float(svg.get("width").removesuffix("pt")) == pytest.approx(mm * 72 / 25.4, rel=1e-5)
    assert "Adult cover" in [text.text for text in svg.iterfind(".//{*}text")]
    with Image.open(coralfit.save_figure(ax, tmp_path / "a.png", width)) as png:
        assert png.width / png.info["dpi"][0] * 25.4 == pytest.approx(mm, rel=1e-3)
    assert tuple(ax.figure.get_size_inches()) == size
    assert not capsys.readouterr().err


def test_text_that_would_be_cut_off_is_made_smaller_with_a_warning(tmp_path, capsys):
    ax = pyplot.subplots(layout="constrained")[1]
    ax.set_xticks(np.linspace(0, 1, 5), ["Acropora nasuta"] * 5)
    coralfit.save_figure(ax, tmp_path / "wide.pdf", "double")
    assert not capsys.readouterr().err
    coralfit.save_figure(ax, tmp_path / "narrow.pdf", "single")
    assert "points, to fit" in capsys.readouterr().err
    coralfit.save_figure(ax, tmp_path / "tiny.pdf", 40)
    assert "still does not fit" in capsys.readouterr().err
    labels = [ax.xaxis.label, *ax.get_xticklabels(), *ax.get_yticklabels()]
    assert {label.get_fontsize() for label in labels} == {pyplot.rcParams["font.size"]}


@pytest.mark.parametrize(
    ("name", "width", "message"),
    [("a.eps", 85, ".pdf"), ("a.pdf", 3.5, "mm"), ("a.pdf", "x", "single")],
)
def test_a_figure_that_cannot_be_saved_leaves_no_file(tmp_path, name, width, message):
    with pytest.raises(coralfit.InputError, match=message):
        coralfit.save_figure(pyplot.subplots()[1], tmp_path / name, width)
    assert not list(tmp_path.iterdir())


TABLE = pd.DataFrame(
    {"reef_name": [HOSTILE, "=1+1"], "year": [2016, np.nan], "λ": [1.2009, -0.00123456]}
)


def test_markdown_shows_the_text_and_rounded_numbers(tmp_path):
    text = coralfit.export_table(TABLE, tmp_path / "table.md")
    assert text == (tmp_path / "table.md").read_text(encoding="utf-8")
    assert cells(MarkdownIt("commonmark").enable("table").render(text)) == [
        ["reef_name", "year", "λ"],
        [HOSTILE, "2016", "1.20"],
        ["=1+1", "", "-0.00123"],
    ]
    assert coralfit.export_table(TABLE.set_index("reef_name")) == text


def test_an_index_is_kept_unless_it_only_numbers_the_rows():
    table = pd.DataFrame(
        {"n ≥ 1": [3, 4], "on": pd.to_datetime(["2015-03-01", None])}, [2015, 2016]
    )
    lines = coralfit.export_table(table, format="latex").splitlines()
    assert lines[2:5:2] == [r"index & n $\geq$ 1 & on \\", r"2015 & 3 & 2015-03-01 \\"]
    assert coralfit.export_table(table, index=False).split("|")[1].strip() == "n ≥ 1"


def test_latex_escapes_the_text():
    assert coralfit.export_table(TABLE, format="latex", digits=2).splitlines() == [
        r"\begin{tabular}{lrr}",
        r"\toprule",
        r"reef\_name & year & $\lambda$ \\",
        r"\midrule",
        r"$<$b$>$=R\&D$<$/b$>$ 5\% \$x\_1\$ $|$ {*}a{*} {[}b{]} \textbackslash{} & 2016 & 1.2 \\",
        r"=1+1 &  & $-$0.0012 \\",
        r"\bottomrule",
        r"\end{tabular}",
    ]


def test_csv_keeps_the_digits_and_runs_no_formula(tmp_path):
    again = pd.read_csv(io.StringIO(coralfit.export_table(TABLE, tmp_path / "table.csv")))
    assert again["λ"].tolist() == TABLE["λ"].tolist()
    assert again.reef_name.tolist() == [HOSTILE, "'=1+1"]
    with pytest.raises(coralfit.InputError, match=r"\.tex"):
        coralfit.export_table(TABLE, tmp_path / "table.xlsx")


def test_the_methods_say_what_ran_and_nothing_else(result):
    methods = result.methods
    for said in (
        *("100 bins", "30 draws", "eroding genetic variance", "burn-in was 7 years"),
        *("heat tolerance): 0.45", "Borrowed (corymbose Acropora", "The data are simulated"),
        *("2022-2029", "2030-2049 under cool and hot", "5,000 outplants", "24 samples"),
    ):
        assert said in methods
    for unsaid in ("PyMC", "emcee", "Evenhuis", "dislodged", str(result.folder)):
        assert unsaid not in methods
    assert_citations_have_references(methods)
    report = report_text(result)
    assert "burn-in was 7 years" in report
    assert "<b>" not in report + MarkdownIt("commonmark").render(methods)


@pytest.mark.slow
@pytest.mark.parametrize("width", [1200, 380])
def test_the_report_fits_its_window_and_its_figures_stay_legible(result, page, width):
    page.set_viewport_size({"width": width, "height": 800})
    page.goto(coralfit.write_report(result).as_uri())
    page.evaluate("document.querySelectorAll('details').forEach(one => one.open = true)")
    assert page.evaluate("document.documentElement.scrollWidth") <= width
    widths = page.evaluate("[...document.images].map(one => one.width)")
    assert len(widths) > 5
    assert 250 < min(widths) <= max(widths) <= width
    (image := page.locator(".enlargeable img").first).click()
    assert image.evaluate("one => one.width") >= 800
