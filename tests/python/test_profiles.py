"""Profiles from several files, from workbooks, and from files too large to keep."""

import datetime as dt
import shutil
import subprocess
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
import xarray as xr

from harness import command, load, rejected, show, tapcut
from tapcut import _results
from timetables import NETWORK, clocks, costs, hours, periods, refusal, run, table, write_study

BOTH = ("profile=[loads.csv, prices.csv]", "loads.scale=load")


def stamps(start, count, step, zone=None):
    return pd.date_range(start, periods=count, freq=step, tz=zone)


def write_loads(times, header="time"):
    Path("loads.csv").write_text(table(header, times, "load", [1 + index % 2 for index in range(len(times))]))


def test_hourly_prices_go_with_quarter_hour_loads_in_either_order():
    write_loads(stamps("2024-05-16", 8, "15min"))
    prices = table("date,hour ending", ["2024-05-16,1", "2024-05-16,2"], values=[40, 80])
    for order in (BOTH[0], "profile=[prices.csv, loads.csv]"):
        results, warnings = run(prices, order, BOTH[1], ranks=2 if order == BOTH[0] else 0)
        assert (costs(results), warnings) == ([10, 20, 10, 20, 20, 40, 20, 40], "")
        assert clocks(results).endswith("00:45 01:00 01:15 01:30 01:45")
    tapcut("verify", "results.h5")


def test_a_period_starts_wherever_a_row_of_either_file_does():
    write_loads(stamps("2024-05-16", 3, "20min"))
    results, _ = run(table("time", stamps("2024-05-16", 2, "30min")), *BOTH)
    assert clocks(results) == "00:00 00:20 00:30 00:40" and hours(results) == pytest.approx(
        [1 / 3, 1 / 6, 1 / 6, 1 / 3]
    )


@pytest.mark.parametrize("day", ["2024-03-30", "2024-10-26"])
@pytest.mark.parametrize(
    ("header", "zone", "warning"),
    [("time", None, ""), ("time (CET/CEST)", "UTC", ""), ("time", "Europe/Berlin", "taken for the local time")],
)
def test_files_stay_aligned_across_a_clock_change(day, header, zone, warning):
    quarters, whole_hours = stamps(day, 4 * 48, "15min", "Europe/Berlin"), stamps(day, 48, "h", "Europe/Berlin")
    write_loads(quarters.tz_convert(zone) if zone else quarters.tz_localize(None))
    results, warnings = run(table(header, whole_hours.tz_localize(None), values=range(48)), BOTH[0])
    assert costs(results) == list(np.repeat(range(48), 4) / 4)
    assert warning in warnings and warnings.count("\n") == bool(warning)


def test_daily_prices_follow_the_clock_of_the_loads():
    write_loads(stamps("2024-03-31", 47, "h", "Europe/Berlin").tz_localize(None))
    results, warnings = run(table("date", ["2024-03-31", "2024-04-01"], values=[1, 2]), BOTH[0])
    assert (costs(results), warnings) == ([1] * 23 + [2] * 24, "")


def test_the_first_file_gives_the_span():
    write_loads(stamps("2024-05-16 02:00", 2, "h"))
    results, warnings = run(table("time", stamps("2024-05-16", 6, "h"), values=range(6)), BOTH[0])
    assert costs(results) == [2, 3] and "prices.csv: 4 of its 6 rows are not used" in warnings


@pytest.mark.parametrize(
    ("prices", "cause"),
    [
        (
            table("t", stamps("2024-05-16", 3, "h")),
            "loads.csv:5: prices.csv does not cover 2024-05-16 03:00: it ends at",
        ),
        (table("t", stamps("2024-05-16 01:00", 4, "h")), "cover 2024-05-16 00:00: it starts at 2024-05-16 01:00"),
        (table("t", stamps("2024-05-16", 6, "h").delete(2)), "02:00: it has a gap until 2024-05-16 03:00, on line 4"),
        (table("t", stamps("2024-05-16", 4, "h", "UTC")), "cannot be aligned"),
        (table("t", range(4)), "prices.csv:1: there is no column of timestamps"),
        (table("t", stamps("2024-05-16", 4, "h"), "price,load", ["1,1"] * 4), '"load"; it is in loads.csv too'),
    ],
    ids=range(6),
)
def test_files_that_do_not_fit_are_refused(prices, cause):
    write_loads(stamps("2024-05-16", 4, "h"))
    assert cause in refusal(prices, *BOTH)


def write_workbook(**sheets):
    book = openpyxl.Workbook()
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save("book.xlsx")


def test_the_sheet_with_the_columns_is_read_and_stored():
    day = dt.date(2024, 5, 16)
    ends = [dt.time(23, 30), dt.time(23, 45), dt.timedelta(hours=24)]
    rows = [["Day-ahead, €"], [], ["Date", "Interval\nending", "price"], *([day, end, 1.234] for end in ends)]
    write_workbook(Notes=[["Exported by", "someone"]], Prices=rows)
    write_loads(stamps("2024-05-16 23:15", 3, "15min"))
    results, warnings = run(None, "profile=[book.xlsx, loads.csv]", "loads.scale=load")
    assert (costs(results), clocks(results), warnings) == ([0.31, 0.62, 0.31], "23:15 23:30 23:45", "")
    Path("book.xlsx").unlink()
    tapcut("verify", "results.h5")


def test_a_sheet_can_be_named():
    start = dt.datetime(2024, 5, 16)
    times = [start, start + dt.timedelta(minutes=29, seconds=59.997)]
    write_workbook(**{title: [["t", "price"], *([t, price] for t in times)] for title, price in (("A", 2), ("B b", 4))})
    results, warnings = run(None, "profile=book.xlsx")
    assert costs(results) == [1, 1] and 'the sheet "A" is read, and not "B b"' in warnings
    results, warnings = run(None, "profile=book.xlsx#b b")
    assert (costs(results), warnings) == ([2, 2], "")
    assert 'no sheet "C"; the workbook has: Sheet, A, B b' in refusal(None, "profile=book.xlsx#C")
    assert "one of the inputs" in rejected(
        "run", "study.yaml", "--set=profile=book.xlsx#A", "-o", "book.xlsx", "--force"
    )


def test_a_fault_in_a_workbook_is_named():
    write_workbook(Prices=[["x", "price"], [], [1, 2], [2, "=B3*2"]])
    assert 'book.xlsx:4: column "price" has "a formula with no saved value' in refusal(None, "profile=book.xlsx")
    Path("book.xlsx").write_bytes(Path("book.xlsx").read_bytes()[:500])
    assert "damaged" in refusal(None, "profile=book.xlsx")
    assert 'cannot read "other.xlsx"' in refusal(None, "profile=other.xlsx#A")


def write_wide(rows, columns, encoding="utf-8"):
    """Only a column that is not in use shows that 1.250 is more than a thousand. Returns the costs."""
    times = stamps("2024-03-30", rows, "15min").delete(200)
    filler = ";".join(["0,12345"] * columns)
    with Path("prices.csv").open("w", encoding=encoding, newline="\r\n") as file:
        file.write("Zähler, €\n\nZeit;" + ";".join(f"m{index}" for index in range(columns)) + ";price;home\n")
        for time in times:
            is_skipped = time.floor("h") == pd.Timestamp("2024-03-31 02:00")
            file.write(f"{time};{'' if is_skipped else filler + ';1.250;2'}\n")
    write_study()
    Path("network.yaml").write_text(NETWORK.replace("p_kw: 1000", "p_kw: 1000, shape: home"))
    return [625] * (len(times) - 4)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "cp1252", "utf-16"])
def test_a_large_profile_is_stored_with_the_columns_in_use(encoding):
    expected = write_wide(300, 600, encoding)
    warnings = tapcut("run", "study.yaml", "-q").stderr
    assert "prices.csv:204: there is a gap" in warnings and warnings.count("\n") == 1
    assert costs(periods()) == expected
    stored = load(group="inputs").text.sel(file="prices.csv").item()
    assert stored.splitlines()[2].endswith(",price,home") and len(stored) < 20_000
    tapcut("verify", "results.h5")


def test_a_large_profile_goes_through_shards_ranks_and_resuming():
    expected = write_wide(300, 600)
    tapcut("run", "study.yaml", "--shard", "0/2", ranks=2)
    tapcut("run", "study.yaml", "--shard", "1/2", "--wall-time", "1e-9", status=75)
    tapcut("run", "study.yaml", "--shard", "1/2", "--resume")
    tapcut("merge", "results-0.h5", "results-1.h5", "-o", "all.h5")
    assert list(show("all.h5").cost.round(2)) == expected
    tapcut("verify", "all.h5")
    Path("prices.csv").write_text(Path("prices.csv").read_text().replace("1.250", "1.251", 1))
    assert '"prices.csv" changed' in rejected("run", "study.yaml", "--shard", "1/2", "--resume")


def test_the_outline_of_a_long_run_keeps_its_extremes(monkeypatch):
    monkeypatch.setattr(_results, "NUMBERS_AT_ONCE", 700)
    values = np.random.default_rng(1).random((2, 5000))
    whole = xr.Dataset(dict.fromkeys(("low", "both"), (("scenario", "period"), values)), {"period": range(5000)})
    thin, stretches = _results.outline(whole, ["low", "both"], ["both"]), values.reshape(2, -1, 10)
    assert (thin.low.values == stretches.min(axis=2).repeat(2, axis=1)).all()
    assert (thin.both.values[:, 1::2] == stretches.max(axis=2)).all()


def peak_bytes(*arguments):
    subprocess.run(["time", "-f", "%M", "-o", "peak", *command(*arguments)], check=True, capture_output=True)
    return 1024 * int(Path("peak").read_text())


@pytest.mark.slow
@pytest.mark.skipif(not shutil.which("time"), reason="GNU time is not installed")
def test_a_wide_profile_takes_less_memory_than_twice_its_size():
    write_wide(34_000, 1070)
    size = Path("prices.csv").stat().st_size
    assert size > 290e6 and peak_bytes("run", "study.yaml") < 2 * size
    Path("prices.csv").unlink()
    assert max(peak_bytes(name, "results.h5") for name in ("show", "report")) < 300e6
