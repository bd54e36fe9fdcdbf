"""One table, saved in every usual way."""

import bz2
import csv
import datetime
import gzip
import io
import lzma
import shutil
import warnings
import zipfile

import h5py
import numpy as np
import openpyxl
import pandas as pd
import pytest
import rdata
import xarray as xr
import xlwt
from helpers import ROOT, write
from hypothesis import given
from hypothesis import strategies as st

import coralfit
from coralfit.io.dates import parse_days
from coralfit.io.files import limits

HEADER = ["Tag", "Start date", "End date", "Area (cm²)", "Next area (cm²)", "Survived"]
DAYS = [datetime.date(2010, 3, 25), datetime.date(2011, 3, 25)]
ROWS = [["é 1", *DAYS, 12.5, 1234.25, 1], ["b", *DAYS, 300.0, None, 0]]
FRAME = pd.DataFrame(ROWS, columns=HEADER)
TEXT = FRAME.to_csv(index=False)
START = 2010 + 83 / 365


def read(path, **keys):
    return coralfit.read_table("colonies", path, quiet=True, **keys)


def assert_is_the_sample(table):
    assert list(table.colony) == ["é 1", "b"]
    expected = [[START, 1, 0.00125, 0.123425, 1], [START, 1, 0.03, np.nan, 0]]
    np.testing.assert_allclose(table.drop(columns="colony"), expected, rtol=1e-10)


def workbook(path, sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(path)
    return book


SAVED = {
    "plain": TEXT.encode(),
    "byte-order mark": TEXT.encode("utf-8-sig"),
    "utf-16": TEXT.replace(",", "\t").encode("utf-16"),
    "utf-16 unmarked": TEXT.encode("utf-16-le"),
    "utf-16 big-endian": TEXT.encode("utf-16-be"),
    "utf-32": TEXT.encode("utf-32"),
    "windows": TEXT.replace("\n", "\r\n").encode("cp1252"),
    "bare cr": TEXT.replace("\n", "\r").encode(),
    "semicolons": FRAME.to_csv(index=False, sep=";", decimal=",").encode(),
    "sep line": b"sep=;\n" + FRAME.to_csv(index=False, sep=";", decimal=",").encode(),
    "quoted commas": FRAME.to_csv(index=False, decimal=",").encode(),
    "thousands": TEXT.replace("1234.25", '"1,234.25"').encode(),
    "european thousands": FRAME.to_csv(index=False, sep=";", decimal=",")
    .replace("1234", "1.234")
    .encode(),
    "pipes": TEXT.replace(",", " | ").encode(),
    "spaces": FRAME.to_csv(index=False, sep=" ", na_rep="NA").encode(),
    "write.table": FRAME.to_csv(sep=" ", na_rep="NA", index_label=False).encode(),
    "write.csv": FRAME.to_csv(na_rep="NA", quoting=csv.QUOTE_NONNUMERIC).encode(),
    "doubled tabs": FRAME.to_csv(index=False, sep="\t", na_rep="NA")
    .replace("\t3", "\t\t3")
    .encode(),
    "titles": (
        'Survey; north, 2010, by A\n# 6" rule\n\n' + TEXT + ",,,,,\nSource: our logs\n"
    ).encode(),
    "comments": TEXT.replace("\nb", "\n# day two, 5, 6\n\nb").encode(),
    "totals": (TEXT + "Total,,,312.5,1234.25,1\n").encode(),
    "two files in one": TEXT.replace("\nb", "\n" + ",".join(HEADER) + "\nb").encode(),
    "case and spaces": (
        " , ".join(HEADER).upper() + TEXT[TEXT.index("\n") :].replace(",", " ,\u00a0")
    ).encode(),
    "units row": (
        TEXT.replace(" (cm²)", "").replace("Survived\n", "Survived\n,,,cm2,cm2,\n")
    ).encode(),
    "empty columns": "".join(f",{line}{',' * 16_000}\n" for line in TEXT.splitlines()).encode(),
    "serial dates": TEXT.replace("2010-03-25", "40262").replace("2011-03-25", "40627.5").encode(),
    "two-digit years": TEXT.replace("2010-03-25", "25-Mar-10")
    .replace("2011-03-25", "25/3/11")
    .encode(),
    "gzip": gzip.compress(TEXT.encode()),
    "bzip2": bz2.compress(TEXT.encode()),
    "xz": lzma.compress(TEXT.encode()),
}


@pytest.mark.parametrize("way", SAVED)
def test_text_saved_in_any_way_gives_one_table(way, tmp_path):
    (tmp_path / "colonies.txt").write_bytes(SAVED[way])
    assert_is_the_sample(read(tmp_path / "colonies.txt"))


@pytest.mark.parametrize(
    ("encoding", "names"),
    [
        ("utf-8", ["±0.3", "½", "石垣島"]),
        ("cp1252", ["°", "µ", "Lève", "±0.3"]),
        ("mac_roman", ["Curaçao", "Lève"]),
    ],
)
def test_one_odd_letter_in_a_short_file_is_kept(encoding, names, tmp_path):
    for name in names:
        text = f"id|area|next area|survived\n{name}|1|2|1\n"
        (tmp_path / "not packed.gz").write_bytes(text.encode(encoding))
        assert list(read(tmp_path / "not packed.gz", unit="cm2").colony) == [name]


def test_a_guessed_encoding_is_told_with_a_letter_to_check(tmp_path, capsys):
    (tmp_path / "a.csv").write_bytes(TEXT.replace("²", "2").encode("mac_roman"))
    coralfit.read_table("colonies", tmp_path / "a.csv")
    assert "Windows-1252. If 'Ž' in row 2" in capsys.readouterr().err


@pytest.mark.parametrize("suffix", ["xlsx", "ods", "xls", "rds", "RData", "frame"])
def test_every_format_gives_one_table_whatever_its_name(suffix, tmp_path):
    path = tmp_path / f"colonies.{suffix}"
    as_text = FRAME.astype({"Start date": str, "End date": str}).astype(
        dict.fromkeys(HEADER[:3], object)
    )
    as_text.columns = as_text.columns.astype(object)
    if suffix == "xls":
        book = xlwt.Workbook()
        sheet, style = book.add_sheet("data"), xlwt.easyxf(num_format_str="DD/MM/YY")
        for r, row in enumerate([HEADER, *ROWS]):
            for c, value in enumerate(row):
                sheet.write(r + 2, c + 1, value, *[style] * (value in DAYS))
        book.save(path)
    elif suffix == "rds":
        rdata.write_rds(path, as_text, compression="xz")
    elif suffix == "RData":
        rdata.write_rda(path, {"depth": np.arange(3.0), "corals": as_text})
    elif suffix != "frame":
        FRAME.to_excel(path, index=False, startrow=1)
    assert_is_the_sample(read(FRAME if suffix == "frame" else path.rename(tmp_path / "a.csv")))


def test_a_workbooks_rows_keep_their_numbers(tmp_path):
    rows = [["Reef survey"], [], [None, *HEADER], [None, *ROWS[0]], [None, "b", *DAYS, "3OO", 1, 1]]
    workbook(tmp_path / "a.xlsx", {"Read me": [["Area", "planar area"]], "Data": rows})
    with pytest.raises(coralfit.InputError, match=r"a\.xlsx, sheet Data, row 5, column 'Area"):
        read(tmp_path / "a.xlsx")


def test_several_sheets_are_one_table_only_when_asked(tmp_path):
    path = tmp_path / "a.xlsx"
    book = workbook(
        path, {"North": [HEADER, ROWS[0]], "South": [HEADER, ROWS[1]], "Old": [HEADER, ROWS[1]]}
    )
    book["Old"].sheet_state = "hidden"
    book.save(path)
    with pytest.raises(coralfit.InputError, match="'North', 'South' could each be meant"):
        read(path)
    assert_is_the_sample(read(path, sheet="*"))
    assert list(read(path, sheet=["south", "North"], columns={"site": "sheet"}).site) == [
        "South",
        "North",
    ]
    with pytest.raises(coralfit.InputError, match="Did you mean 'North'"):
        read(path, sheet="Nort")


def test_merged_cells_and_two_rows_of_headers(tmp_path):
    rows = [
        ["Plot", "Tag", 2013, None, 2014, None],
        [None, None, "L (cm)", "W (cm)", "L (cm)", "W (cm)"],
        ["A", 1, 20, 10, 40, 10],
        [None, 2, 20, 20, "dead", None],
    ]
    book = workbook(tmp_path / "a.xlsx", {"Data": rows})
    for cells in ("A1:A2", "B1:B2", "C1:D1", "E1:F1", "A3:A4"):
        book["Data"].merge_cells(cells)
    book.save(tmp_path / "a.xlsx")
    table = read(tmp_path / "a.xlsx")
    assert table[["plot", "start", "survived"]].values.tolist() == [["A", 2013, 1], ["A", 2013, 0]]
    np.testing.assert_allclose(table.area_m2, [np.pi * 0.005, np.pi * 0.01])


def test_each_file_may_have_keys_of_its_own(tmp_path):
    first = write(tmp_path / "a.csv", "id,area,next area,survived\na,100,200,1\n")
    second = write(tmp_path / "b.csv", "id,x,y,survived\nb,10000,,0\n")
    own = {"file": second, "unit": "mm²", "columns": {"area": "x", "next_area": "y"}}
    assert list(read([first, own], unit="cm2").area_m2) == [0.01, 0.01]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (gzip.compress(TEXT.encode())[:-20], "is damaged"),
        (b"PK\x03\x04 cut short", "not a readable workbook"),
        (b"\xd0\xcf\x11\xe0 cut short", "not a readable workbook"),
        (b"RDX3\nX\n\0\0", "not a readable R file"),
        (b"\x89PNG\0\0", "is not a table"),
        (b"id,area\na,\0,\n\n", "is not a table"),
        (b"CDF\x01", "NetCDF"),
    ],
    # Named, since gzip writes the time into its bytes and the two workers must agree on the names.
    ids=["gzip", "xlsx", "xls", "rds", "png", "null bytes", "netcdf"],
)
def test_a_damaged_or_foreign_file_is_named(content, message, tmp_path):
    (tmp_path / "a.dat").write_bytes(content)
    with pytest.raises(coralfit.InputError, match=rf"a\.dat: .*{message}"):
        read(tmp_path / "a.dat")


@pytest.mark.parametrize(
    ("limit", "value", "content"),
    [
        ("MB", 1, TEXT.encode() + b" " * 10**6),
        ("MB", 1, gzip.compress(b" " * 3 * 10**6)),
        ("rows", 2, TEXT.encode()),
        ("columns", 5, TEXT.encode()),
        ("cells", 12, TEXT.encode()),
    ],
    ids=["size", "unpacked size", "rows", "columns", "cells"],
)
def test_a_file_past_a_limit_is_refused(limit, value, content, tmp_path, monkeypatch):
    (tmp_path / "a.csv").write_bytes(content)
    monkeypatch.setitem(limits.LIMITS, limit, value)
    with pytest.raises(coralfit.InputError, match=f"limit of {value} {limit}"):
        read(tmp_path / "a.csv")


def test_a_stray_cell_in_a_workbooks_far_corner_is_refused_before_loading(tmp_path):
    book = workbook(tmp_path / "a.xlsx", {"Data": [HEADER, *ROWS]})
    book["Data"]["XFD3"] = "note"
    book.save(tmp_path / "a.xlsx")
    assert_is_the_sample(read(tmp_path / "a.xlsx"))
    book["Data"]["A1048576"] = "x"
    book.save(tmp_path / "a.xlsx")
    with pytest.raises(coralfit.InputError, match="cells between its corners"):
        read(tmp_path / "a.xlsx")


FAULTS = ROOT / "tests" / "cases" / "faults"


@pytest.mark.parametrize("name", ["dhw.ods", "farther.ods"])
def test_a_far_cell_of_an_ods_gets_the_same_refusal(cli, name):
    done = cli("read", "dhw", FAULTS / "ods-far-cell" / name)
    assert (done.code, "30,000,000 cells between its corners" in done.err) == (2, True)


def ods_row(rows, columns, text):
    kind = 'office:value-type="string"' if text else ""
    return (
        f'<table:table-row table:number-rows-repeated="{rows}"><table:table-cell {kind} '
        f'table:number-columns-repeated="{columns}">{text and f"<text:p>{text}</text:p>"}'
        "</table:table-cell></table:table-row>"
    )


NEXT_SHEET = '</table:table><table:table table:name="next">'


@pytest.mark.parametrize(
    ("rest", "refusal"),
    [
        (ods_row(1_048_000, 16_384, ""), None),  # as LibreOffice saves a formatted sheet
        (ods_row(10_000, 10_000, "x"), "cells between its corners"),
        (NEXT_SHEET.join([ods_row(20_000, 1000, "x")] * 2), "cells between its corners"),
        (ods_row(1000, 1000, "x" * 1000), "500 MB"),
        (ods_row(1, 1, '<text:s text:c="2000000000"/>'), "500 MB"),
        (ods_row("many", 1, "x"), "not a readable workbook"),
    ],
    ids=["empty", "repeated", "sheets", "long", "spaces", "damaged"],
)
def test_an_ods_is_measured_with_its_repeats(tmp_path, rest, refusal):
    with (
        zipfile.ZipFile(FAULTS / "ods-far-cell" / "dhw.ods") as case,
        zipfile.ZipFile(path := tmp_path / "a.ods", "w") as changed,
    ):
        for member in case.namelist():
            text = case.read(member).decode()
            if member == "content.xml":
                start = text.index('<table:table-row table:number-rows-repeated="90000"')
                text = text[:start] + rest + text[text.index("</table:table>") :]
            changed.writestr(member, text)
    if refusal:
        with pytest.raises(coralfit.InputError, match=refusal):
            coralfit.read_table("dhw", path, quiet=True)
    else:
        assert coralfit.read_table("dhw", path, quiet=True).dhw.tolist() == [1, 2]


@pytest.fixture
def largest_read(monkeypatch):
    """Fail any read of more than 100,000 values from an HDF5 file, before it is made."""
    usual = h5py.Dataset.__getitem__

    def checked(dataset, key, **more):
        assert np.broadcast_to(False, dataset.shape)[key].size <= 100_000
        return usual(dataset, key, **more)

    monkeypatch.setattr(h5py.Dataset, "__getitem__", checked)


@pytest.mark.parametrize(
    ("longitude", "cell", "more"),
    [(145, 6500, {}), (179.999, 0, {}), (145, 6510, {"max_km": 80})],
)
def test_only_nearby_cells_of_a_global_netcdf_are_read(
    tmp_path, largest_read, longitude, cell, more
):
    path = shutil.copyfile(FAULTS / "global-netcdf" / "dhw.nc", tmp_path / "dhw.nc")
    site = {"latitude": -14, "longitude": longitude, "quiet": True}
    with pytest.raises(coralfit.InputError, match="no data within 25 km"):
        coralfit.read_table("dhw", path, **site)
    with h5py.File(path, "r+") as file:
        file["CRW_DHW"][:, 1520, cell] = 4.5
        file["CRW_DHW"][:, 1523, cell] = 9  # a little further off
    assert set(coralfit.read_table("dhw", path, **site, **more).dhw) == {4.5}
    with pytest.raises(coralfit.InputError, match="holds many places"):
        coralfit.read_table("dhw", path, quiet=True)


@pytest.mark.parametrize("dims", [("y", "x"), ("station",)])
def test_the_nearest_cell_is_found_where_positions_are_not_axes(tmp_path, dims):
    north, east = np.meshgrid(np.linspace(-20, -10, 101), np.linspace(140, 150, 101))
    shape = north.shape if len(dims) == 2 else (-1,)
    north, east = (north + 0.01 * (east - 145)).reshape(shape), east.reshape(shape)
    dhw = np.arange(north.size, dtype="f4").reshape(north.shape) / 1000
    days = pd.date_range("2015-09-01", "2016-08-31")
    values = (("time", *dims), np.broadcast_to(dhw, (len(days), *dhw.shape)))
    places = {"time": days, "latitude": (dims, north), "longitude": (dims, east)}
    xr.Dataset({"dhw": values}, places).to_netcdf(tmp_path / "a.nc", engine="h5netcdf")
    table = coralfit.read_table("dhw", tmp_path / "a.nc", latitude=-14.31, longitude=146.02)
    closest = np.hypot(north + 14.31, east - 146.02).argmin()
    assert table.dhw.tolist() == pytest.approx([closest / 1000])


@given(
    areas=st.lists(st.integers(1, 10**7).map(lambda n: n / 100), min_size=1, max_size=6),
    separator=st.sampled_from(",;\t|"),
    decimal=st.sampled_from(".,"),
    thousands=st.booleans(),
    ending=st.sampled_from(["\n", "\r\n", "\r"]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
    quoting=st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
    title=st.sampled_from([[], ["Tiles, 2021; réef"], ["Depth", 5]]),
    order=st.permutations(range(3)),
)
def test_any_mix_of_habits_gives_the_same_numbers(
    areas, separator, decimal, thousands, ending, encoding, quoting, title, order, tmp_path_factory
):
    swap = str.maketrans(",.", ".,") if decimal == "," else {}
    rows = [[f"{a:{',' * thousands}.2f}".translate(swap), 9, 4] for a in areas]
    text = io.StringIO()
    writer = csv.writer(text, delimiter=separator, lineterminator=ending, quoting=quoting)
    writer.writerow(title)
    writer.writerows(
        [row[at] for at in order] for row in [["Area (cm²)", "settlers", "survivors"], *rows]
    )
    path = tmp_path_factory.getbasetemp() / "tiles.txt"
    path.write_bytes(text.getvalue().encode(encoding))
    table = coralfit.read_table("tiles", path, quiet=True)
    np.testing.assert_allclose(table, [[area / 1e4, 9, 4] for area in areas], rtol=1e-11)


@given(
    dates=st.lists(
        st.dates(datetime.date(1960, 1, 1), datetime.date(2025, 1, 1)), min_size=1, max_size=4
    ),
    form=st.sampled_from(
        [
            "%Y-%m-%d",
            "%d/%m/%Y",
            "%m/%d/%Y",
            "%d.%m.%y",
            "%m/%d/%y",
            "%y-%m-%d",
            "%d-%b-%y",
            "%B %d, %Y",
            "%Y%m%d",
            "%a %d %B %Y",
        ]
    ),
)
def test_dates_are_read_rightly_or_asked_about(dates, form):
    texts = [date.strftime(form) for date in dates]
    days = parse_days(texts)
    if days.doubt:
        order = "".join(letter.lower() for letter in form if letter in "dmyY")
        assert order in days.doubt[1]
        days = parse_days(texts, order)
    assert [days.dates[text] for text in texts] == dates


@given(
    data=st.data(),
    kind=st.sampled_from(["colonies", "recruits", "cover", "dhw", "sst", "fecundity"]),
)
def test_a_garbled_table_is_read_or_refused_but_never_crashes(data, kind, tmp_path_factory):
    headers = {
        "colonies": [
            "id,year,area_cm2,status",
            "id,plot,area_cm2_2013,area_cm2_2014,area_cm2_2016",
            "id,date,area_cm2,next_area_cm2,died",
        ],
        "cover": ["reef,date,cover", "reef,2013,2014"],
        "dhw": ["year,dhw", "date,dhw,lat", "year,a,b"],
        "sst": ["date,sst_c", "year,month,day,temp_f"],
        "fecundity": ["id,diameter_cm,eggs"],
    }
    header = data.draw(
        st.sampled_from(headers.get(kind, [*headers["colonies"], "plot,year,recruits"]))
    )
    cells = st.sampled_from(
        [
            "",
            "",
            "0",
            "1",
            "1",
            "2",
            "28.5",
            "2013",
            "2014",
            "2014-02-03",
            "dead",
            "a",
            "-4",
            "1e999",
        ]
    )
    width = header.count(",") + 1
    rows = data.draw(st.lists(st.lists(cells, min_size=width, max_size=width), max_size=4))
    path = write(
        tmp_path_factory.getbasetemp() / "garbled.csv", "\n".join([header, *map(",".join, rows)])
    )
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        try:
            outcome = len(coralfit.read_table(kind, path, quiet=True, latitude=-10))
        except coralfit.InputError as error:
            outcome = "garbled.csv" in str(error) or str(error).startswith(kind)
    assert outcome
