"""Each period lasts as its times say."""

import numpy as np
import pandas as pd
import pytest

from harness import tapcut
from timetables import clocks, costs, hours, refusal, run, table


def on(day, times):
    return [f"{day}{time}" for time in times.split("|")]


def ranges(day, times, dash=" - "):
    return [dash.join(on(day, pair.replace(">", "|"))) for pair in times.split()]


QUARTERS = "00:00>00:15 00:15>00:30 00:30>00:45"
SPRING, AUTUMN, US_SPRING, US_AUTUMN = "2024-03-31 ", "2024-10-27 ", "03/14/2021,", "2024-11-03,"
DAY = "2024-05-16 "
READINGS = {
    "quarters": ("time", on(DAY, "00:00|00:15|00:30"), [0.25] * 3, "00:00 00:15 00:30"),
    "ranges": ("MTU (CET/CEST)", ranges("15.11.2025 ", QUARTERS), [0.25] * 3, "00:00 00:15 00:30"),
    "one range": ("t", ranges(DAY, "06:00>06:30", " \N{EN DASH} "), [0.5], "06:00"),
    "ISO intervals": ("t", ranges("2024-05-16T", "01:00+01:00>01:30+01:00", "/"), [0.5], "00:00"),
    "ranges of clocks": ("day,t", on("2024-05-16,", "23:00-23:30|23:30-00:00"), [0.5] * 2, "23:00 23:30"),
    "ranges with one date": ("t", on(DAY, "00:00-01:00|01:00-01:30"), [1, 0.5], "00:00 01:00"),
    "negative offsets": ("t", on(DAY, "04:00-05:00|05:00-05:00"), [1, 1], "09:00 10:00"),
    "ranges of hours": ("day,Hours", on("2024-05-16,", "22 - 23|23 - 00"), [1, 1], "22:00 23:00"),
    "inclusive ends": ("t", ranges(DAY, "00:00>00:29 00:30>00:59"), [0.5] * 2, "00:00 00:30"),
    "two columns": ("from,to", ranges(DAY, "00:00>02:00 02:00>02:30", ","), [2, 0.5], "00:00 02:00"),
    "date, start, end": (
        "Date,Start,End",
        on("2024-05-16,", "11 PM,11:45 PM|11:45 PM,12 AM"),
        [0.75, 0.25],
        "23:00 23:45",
    ),
    "hours ending": ("Delivery Date,Hour Ending", on("11/23/2024,", "1|2|3"), [1] * 3, "00:00 01:00 02:00"),
    "clocks ending": ("date,HourEnding", on("11/23/2024,", "23:00|24:00"), [1] * 2, "22:00 23:00"),
    "hours to 24": ("date,hour", on("2024-05-16,", "22|23|24"), [1] * 3, "21:00 22:00 23:00"),
    "hours from 0": ("date,hour", on("2024-05-16,", "0|1|2"), [1] * 3, "00:00 01:00 02:00"),
    "intervals ending": ("Interval Ending", on(DAY, "23:30|23:45|00:00"), [0.25] * 3, "23:15 23:30 23:45"),
    "hour and interval": (
        "date,Delivery Hour,Delivery Interval",
        on("2024-05-16,24,", "1|2|3|4"),
        [0.25] * 4,
        "23:00 23:15 23:30 23:45",
    ),
    "parts": ("Year,Month,Day,Hour,Minute", on("2024,5,16,", "0,0|0,30|1,0"), [0.5] * 3, "00:00 00:30 01:00"),
    "digits": ("time", on("20240516:", "0010|0040"), [0.5] * 2, "00:10 00:40"),
    "days from and to": ("from,to", ["2024-05-16,2024-05-16"], [24], "00:00"),
    "days": ("date", on("2024-05-", "16|17"), [24] * 2, "00:00 00:00"),
    "finer steps": ("time", on(DAY, "00:00|01:00|02:00|02:15|02:30"), [1, 1, 0.25, 0.25, 0.25], None),
    "coarser steps": ("time", on(DAY, "00:30|00:45|01:00|02:00|03:00"), [0.25, 0.25, 1, 1, 1], None),
    "spring": ("time", on(SPRING, "00:00|01:00|03:00|04:00"), [1] * 4, "00:00 01:00 03:00 04:00"),
    "spring in one range": ("t", ranges(SPRING, "01:30>01:45 01:45>03:00 03:00>03:15"), [0.25] * 3, None),
    "spring, ending": ("date,HE", on(US_SPRING, "1|2|4|5"), [1] * 4, "00:00 01:00 03:00 04:00"),
    "spring with offsets": ("t", on(SPRING, "01:00+01:00|03:00+02:00"), [1] * 2, "00:00 01:00"),
    "autumn": ("time", on(AUTUMN, "01:00|02:00|02:00|03:00"), [1] * 4, "01:00 02:00 02:00 03:00"),
    "autumn in ranges": (
        "t",
        ranges(AUTUMN, "02:00>02:30 02:30(CEST)>02:00(CET) 02:00>02:30 02:30>03:00"),
        [0.5] * 4,
        None,
    ),
    "autumn, flagged": (
        "date,Hour Ending,DSTFlag",
        on(US_AUTUMN, "01:00,N|02:00,N|02:00,Y|03:00,N"),
        [1] * 4,
        "00:00 01:00 01:00 02:00",
    ),
    "flagged on any day": ("date,HE", on("2024-11-23,", "1|2|2*|3"), [1] * 4, "00:00 01:00 01:00 02:00"),
    "autumn as hour 25": ("date,HE", on(US_AUTUMN, "1|2|25|3"), [1] * 4, "00:00 01:00 01:00 02:00"),
}


@pytest.mark.parametrize("name", READINGS)
def test_times_give_the_starts_and_the_lengths(name):
    header, times, lengths, starts = READINGS[name]
    results, warnings = run(table(header, times))
    assert (hours(results), warnings) == (lengths, "")
    assert costs(results) == [80 * length for length in lengths]
    assert starts is None or clocks(results) == starts


@pytest.mark.parametrize(("day", "after", "count"), [("03-31", "04-01", 23), ("10-27", "10-28", 25)])
@pytest.mark.parametrize(("header", "per_hour"), [("hour", 1), ("Settlement Period", 2)])
def test_a_changing_day_may_be_numbered_straight_through(day, after, count, header, per_hour):
    times = [f"2024-{date},{n + 1}" for date, last in ((day, count), (after, 24)) for n in range(last * per_hour)]
    results, warnings = run(table(f"date,{header}", times))
    local = pd.date_range(f"2024-{day}", periods=len(times), freq=f"{60 // per_hour}min", tz="Europe/Rome")
    assert warnings == "" and set(hours(results)) == {1 / per_hour}
    assert (results.time.values == local.tz_localize(None).values).all()


def test_the_empty_row_of_the_skipped_hour_is_no_period():
    times = ranges("31.03.2024 ", "00:00>01:00 01:00>02:00 02:00>03:00 03:00>04:00")
    results, warnings = run(table("MTU (CET/CEST)", times, "price,Currency", ["80,EUR", "80,EUR", ",", "80,EUR"]))
    assert (sum(costs(results)), clocks(results), warnings) == (240, "00:00 01:00 03:00", "")
    tapcut("verify", "results.h5")


@pytest.mark.parametrize(("header", "day"), [("time", "2024-03-30 "), ("time (UTC)", SPRING)])
def test_any_other_empty_row_is_refused(header, day):
    text = table(header, on(day, "01:00|02:00|03:00"), values=[80, "", 80])
    assert 'prices.csv:3: column "price" has an empty cell' in refusal(text)


def test_a_repeated_time_is_refused_with_the_column_that_tells_the_rows_apart():
    times = [f"{time},Sequence {n}" for time in ranges("15/11/2025 ", QUARTERS) for n in (1, 2)]
    message = refusal(table("MTU,Sequence", times, values=range(6)))
    assert "prices.csv:3: the time 2025-11-15 00:00:00 is repeated from line 2" in message and '"Sequence"' in message


@pytest.mark.parametrize(
    ("times", "cause"),
    [
        (on(DAY, "01:00|02:00|02:00|03:00"), ":4: the time 2024-05-16 02:00:00 is repeated from line 3"),
        (on(AUTUMN, "01:00|02:00|02:00|02:00"), "is repeated"),
        (on(AUTUMN, "01:45|02:00|02:00|02:15"), "is repeated"),
        (
            ranges(DAY, "00:00>01:00 00:30>01:30"),
            ":3: this period starts at 2024-05-16 00:30:00, before that on line 2",
        ),
        (ranges(DAY, "02:00>01:00"), ":2: this period does not end after it starts"),
        (on(DAY, "00:00|00:61"), ':3: "2024-05-16 00:61" is no timestamp'),
        (on(DAY, "00:00Z|01:00"), ":3: this time differs from the first"),
        (["01/01/2024", "01/02/2024"], "date_order"),
    ],
)
def test_times_that_make_no_sense_are_refused(times, cause):
    assert cause in refusal(table("time", times))


@pytest.mark.parametrize(
    ("header", "times", "lengths", "warning"),
    [
        (
            "t",
            on(DAY, "00:00|01:00|03:00|04:00"),
            [1] * 4,
            ":4: there is a gap of 1 h from 2024-05-16 02:00, between line 3",
        ),
        ("t", on(DAY, "00:00|00:15|00:30|06:00"), [0.25] * 4, "gap of 5.25 h"),
        ("t", on(DAY, "00:00|01:00|02:00|04:00|07:00|08:00"), [1] * 6, "the first of 2 gaps"),
        ("t", ranges(DAY, "00:00>01:00 05:00>06:00"), [1] * 2, "gap of 4 h"),
        ("t", on(SPRING, "00:00Z|01:00Z|03:00Z|04:00Z"), [1] * 4, "gap of 1 h"),
        ("t", on(SPRING, "00:00|02:00|03:00|04:00"), [1] * 4, "taken for the one that the clocks skip"),
        ("t", on(DAY, "00:00|07:00|10:00|18:00"), [7, 3, 8, 8], ":5: the steps are uneven"),
        ("t", on(DAY, "00:30|00:15|00:00"), [0.25] * 3, "keep the order of the rows"),
        ("t", ["2024-05-16"] * 2, [1] * 2, "no column gives the time of day"),
        ("t", on("01/02/2024 ", "00:00|00:15"), [0.25] * 2, "date_order"),
        ("time", ["morning", "noon"], [1] * 2, '"morning" is no timestamp'),
    ],
)
def test_what_is_doubtful_is_named(header, times, lengths, warning):
    results, warnings = run(table(header, times))
    assert hours(results) == lengths and warning in warnings and warnings.count("\n") == 1


def test_times_of_day_alone_give_lengths_and_no_axis():
    results, warnings = run(table("time", ["23:30", "23:45", "00:00"]))
    assert (hours(results), warnings) == ([0.25] * 3, "") and "time" not in results


def test_period_hours_wins_with_a_warning_of_both_figures():
    text = table("time", on(DAY, "00:00|00:05|00:10"))
    results, warnings = run(text, "period_hours=2")
    assert hours(results) == [2] * 3
    assert "period_hours is 2, but by its times the period at prices.csv:2 lasts 0.0833333 h" in warnings
    assert run(text, "period_hours=0.0833")[1] == ""


ZONES = ["Europe/Berlin", "America/Chicago", "Australia/Sydney", "Pacific/Auckland"]


def random_instants(random):
    """Bounds of periods around a change of the clocks, whose step changes well after it."""
    year = pd.date_range(f"{random.integers(2010, 2030)}-01-01", periods=8760, freq="h", tz=str(random.choice(ZONES)))
    changes = np.flatnonzero(np.diff(year.tz_localize(None)) != np.timedelta64(1, "h"))
    start = year[random.choice(changes) - random.integers(3, 30)]
    minutes = np.concatenate(
        [[step] * (span * 60 // step) for span, step in zip((40, 4), random.choice([5, 15, 30, 60], 2), strict=True)]
    )
    return start + pd.to_timedelta(np.concatenate([[0], minutes.cumsum()]), "min"), minutes / 60


@pytest.mark.parametrize("seed", range(24))
def test_any_zone_step_and_spelling_gives_the_true_lengths(seed):
    random = np.random.default_rng(seed)
    instants, lengths = random_instants(random)
    text = instants.strftime(str(random.choice(["%Y-%m-%dT%H:%M:%S%z", "%d.%m.%Y %H:%M", "%d-%b-%Y %I:%M %p"])))
    header, times = [("start", text[:-1]), ("interval end", text[1:]), ("t", text[:-1] + " - " + text[1:])][seed % 3]
    results, warnings = run(table(header, times))
    assert warnings == "" and hours(results) == pytest.approx(lengths)
