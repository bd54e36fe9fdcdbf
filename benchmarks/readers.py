"""`coralfit read` on large simulated tables, beside pandas merely loading the same file."""

import subprocess
import sys
import tempfile
from pathlib import Path

from commands import CORALFIT, measure

SIZES = (250_000, 500_000, 1_000_000)
CENSUSES = 5
# Each table is made in a process of its own, since a child's peak memory counts its parent's.
KINDS = {
    "transitions": "colonies",
    "long": "colonies",
    "wide": "colonies",
    "semicolons": "colonies",
    "logger": "sst",
    "workbook": "colonies",
}


def simulate(name, rows, path):
    import numpy as np
    import pandas as pd

    rng = np.random.default_rng(1)
    if name == "logger":
        times = pd.date_range("2000-01-01", periods=rows, freq="10min")
        columns = {"Date Time": times.strftime("%m/%d/%y %I:%M:%S %p")}
        columns["Temp, °C"] = rng.normal(27, 1, rows).round(3)
        pd.DataFrame(columns).to_csv(path, index=False)
        return
    colonies = rows // CENSUSES if name == "long" else rows
    areas = np.exp(4 + rng.normal(0, 0.3, (colonies, CENSUSES)).cumsum(axis=1)).round(2)
    alive = np.arange(CENSUSES) < rng.geometric(0.1, (colonies, 1))
    number = pd.Series(np.arange(colonies))
    labels = pd.DataFrame({"colony": "c" + number.astype(str), "plot": number % 100})
    if name == "long":
        table = labels.loc[labels.index.repeat(CENSUSES)].assign(
            date=np.tile([f"15/03/{2010 + n}" for n in range(CENSUSES)], colonies),
            area_cm2=np.where(alive, areas, np.nan).ravel(),
            status=np.where(alive, "alive", "dead").ravel(),
        )
    elif name == "wide":
        cells = np.where(alive, areas.astype(str), "D").T
        table = labels.assign(**{f"area_cm2_{2010 + n}": cells[n] for n in range(3)})
    else:
        table = labels.assign(year=2010, area_cm2=areas[:, 0], survived=alive[:, 1].astype(int))
        table["next_area_cm2"] = np.where(alive[:, 1], areas[:, 1], np.nan)
    if name == "workbook":
        import openpyxl

        book = openpyxl.Workbook(write_only=True)
        sheet = book.create_sheet()
        for row in [
            list(table),
            *table.astype(object).where(table.notna(), None).to_numpy().tolist(),
        ]:
            sheet.append(row)
        book.save(path)
        return
    marks = {"sep": ";", "decimal": ","} if name == "semicolons" else {}
    table.to_csv(path, index=False, **marks)


def main(scratch):
    path = scratch / "table"
    print("Target for a million rows: at most 10 s and 1 GB.")
    for name, kind in KINDS.items():
        for rows in SIZES:
            subprocess.run([sys.executable, __file__, name, str(rows), path], check=True)
            marks = ", sep=';', decimal=','" * (name == "semicolons")
            call = f"read_csv(r'{path}'{marks})"
            if name == "workbook":
                call = f"read_excel(r'{path}', engine='calamine')"
            loading = [sys.executable, "-c", f"import pandas; pandas.{call}"]
            baseline, _ = measure(loading, scratch)
            seconds, gigabytes = measure([*CORALFIT, "read", kind, path], scratch)
            print(
                f"{name}, {rows:,} rows: {seconds:.1f} s, {gigabytes:.2f} GB; "
                f"pandas alone {baseline:.1f} s",
                flush=True,
            )


if __name__ == "__main__":
    if len(sys.argv) > 1:
        simulate(sys.argv[1], int(sys.argv[2]), sys.argv[3])
    else:
        with tempfile.TemporaryDirectory() as folder:
            main(Path(folder))
