"""Covariates, parents, recruits' sizes and bleachings."""

import numpy as np
import pandas as pd
import pytest
from helpers import write

import coralfit

SURVEY = """plot,species,tag,year,area_m2,Depth (m)
A,x,1,2010,1,3
A,x,1,2011,2,
A,x,1,2013,4,
A,x,2,2010,8,5
A,x,2,2011,dead,
A,y,3,2010,0.5,7
A,y,3,2011,0.25,
A,y,3,2012,0.125,
A,x,4,2012,0.001,9
A,x,4,2013,0.002,
"""


@pytest.fixture
def read(tmp_path):
    def table(kind, text, **keys):
        return coralfit.read_table(kind, write(tmp_path / "table.csv", text), **keys)

    return table


def test_a_covariate_given_once_holds_for_the_colony(read):
    table = read("colonies", SURVEY, covariates="depth", blank="not found")
    assert table.groupby("colony").depth.agg(list).to_dict() == {
        "1": [3, 3],
        "2": [5],
        "3": [7, 7],
        "4": [9],
    }


def test_parents_are_the_survivors_of_each_search(read):
    table = read("recruits", SURVEY, blank="not found")
    found = table.groupby(["start", "species"]).agg({"parent_area_m2": "max", "recruits": "sum"})
    assert {key: tuple(row) for key, row in found.iterrows()} == {
        (2010, "x"): (2, 0),
        (2010, "y"): (0.25, 0),
        (2011, "x"): (4, 1),
        (2011, "y"): (0.125, 0),
        (2012, "x"): (4.002, 0),
    }


def test_a_slip_among_a_covariates_numbers_is_told(read, capsys):
    table = read(
        "tiles", "area_m2,settlers,survivors,depth\n1,5,1,2\n1,5,1,3\n1,5,1,4m", covariates="depth"
    )
    assert list(table.depth) == ["2", "3", "4m"]
    assert "correct row 4" in capsys.readouterr().err


def test_polyps_keep_their_colonys_covariates(read):
    text = "id,taxon,eggs,area_m2,SST\na,x,0,1,28\na,x,4,1,28\nb,y,3,2,"
    table = read("fecundity", text, covariates=["species", "heat"], columns={"heat": "SST"})
    assert table[["polyps", "eggs", "species"]].values.tolist() == [[2, 4, "x"], [1, 3, "y"]]
    np.testing.assert_array_equal(table.heat, [28, np.nan])


@pytest.mark.parametrize(
    ("kind", "text", "expected"),
    [
        ("bleaching", "DHW,Change\n8,-75\n2,10\n4,-30", [[8, -0.75], [2, 0.1], [4, -0.3]]),
        ("bleaching", "dhw,before,after\n8,40,10\n2,20,22", [[8, -0.75], [2, 0.1]]),
        ("bleaching", "dhw,status,area_cm2\n8,dead,50\n2,alive,20", [[8, 0, 0.005], [2, 1, 0.002]]),
        ("bleaching", "dhw,died\n8,1\n2,0\n3,", [[8, 0], [2, 1]]),
        ("recruit_size", "Mean (mm),SD,N\n34,21,120", [[3.4, 2.1, 120]]),
        ("recruit_size", "diameter_mm\n12\n30", [[1.2, 0, 1], [3, 0, 1]]),
        ("recruit_size", "diameter_mm,count\n12,2", [[1.2, 0, 1], [1.2, 0, 1]]),
    ],
)
def test_a_table_reads_and_reads_back(kind, text, expected, read):
    table = read(kind, text)
    np.testing.assert_allclose(table, expected)
    pd.testing.assert_frame_equal(read(kind, table.to_csv(index=False)), table)


@pytest.mark.parametrize(
    ("kind", "text", "message"),
    [
        ("bleaching", "dhw,change\n8,-0.7\n2,-0.1", "percent or fraction"),
        ("bleaching", "dhw,change\n8,-170\n2,-10", "row 2.*more than all the cover"),
        ("bleaching", "dhw,change\n-1,-70", "not a DHW"),
        ("bleaching", "dhw,reef\n1,A", "columns.change"),
        ("recruit_size", "mean,sd,n\n3,2,9", "names no unit"),
        ("recruit_size", "mean_cm,sd_cm\n3,2", "columns.recruits"),
    ],
)
def test_a_table_that_could_mislead_is_refused(kind, text, message, read):
    with pytest.raises(coralfit.InputError, match=message):
        read(kind, text)


def test_counts_with_no_plot_each_keep_their_own_area(read):
    table = read("recruits", "site,year,plot_area_m2,recruits" + "\nN,2020,1,2" * 10)
    rows = coralfit.build_model("recruit_count", table).rows
    assert (rows.recruits.sum(), rows.exposure.sum()) == (20, 10)


def test_a_searchs_covariate_does_not_depend_on_what_it_found(read):
    header, *rows = SURVEY.splitlines()
    text = "\n".join([f"{header},heat", *(f"{row},{row.split(',')[3][2:]}" for row in rows)])
    table = read("recruits", text, covariates="heat", blank="not found")
    assert list(table.heat) == list(table.start - 1999)


def test_recruits_with_no_species_are_not_lost_silently(read):
    text = "plot,species,plot_area_m2,recruits\nA,x,1,2\nA,y,1,3\nA,,1,7\nB,x,1,1"
    model = coralfit.build_model("recruit_count", read("recruits", text), formula="(1|species)")
    assert any("7 recruits with no species" in note.text for note in model.notes)


@pytest.mark.parametrize("keys", [{}, {"keep": {"species": "Porites lutea"}}])
def test_a_no_break_space_makes_no_other_name(read, keys):
    table = read("sizes", "species,area_m2\nPorites lutea,1\nPorites\u00a0lutea,2", **keys)
    assert list(table.species) == ["Porites lutea"] * 2


@pytest.mark.parametrize("header", ["omega_calcite", "Ωcalc", "TCO2", "total CO2", "Air temp"])
def test_other_quantities_are_not_taken_for_the_oceans(read, header):
    value = 2000 if "CO2" in header else 10
    known = ("omega", 3.5) if "CO2" in header else ("co2", 400)
    table = read("ocean", f"year,{known[0]},{header}\n2000,{known[1]},{value}")
    assert list(table) == ["scenario", "year", known[0]]


def test_aragonite_is_told_from_calcite(read):
    table = read("ocean", "year,omega_calcite,omega_arag_calculated\n2000,5.3,3.5")
    assert list(table.omega) == [3.5]
