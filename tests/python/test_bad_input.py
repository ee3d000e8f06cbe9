"""Bad input exits 2 with the file, the line and the cause, and leaves nothing behind."""

from pathlib import Path

import pytest

from harness import rejected, tapcut

FAULTS = [
    (
        "study.yaml",
        "v_min_pu: 0.95",
        "v_mim_pu: 0.95",
        'unknown key "v_mim_pu" in limits; the nearest known one is "v_min_pu"',
    ),
    ("study.yaml", "limits:", "limit:", 'the nearest known one is "limits"'),
    ("study.yaml", "bus: 33", "bus: 34", 'unknown bus "34"'),
    ("study.yaml", "energy: price", "energy: prize", 'unknown column "prize" in day.csv; the nearest is "price"'),
    ("study.yaml", "name: t2", "name: t1", 'duplicate device "t1"'),
    ("study.yaml", "v_max_pu: 1.05", "v_min_pu: 1.05", 'duplicate key "v_min_pu"'),
    ("study.yaml", "q_kvar: 1000", "q_kvar: .nan", "expected a positive number"),
    ("study.yaml", "q_kvar: 1000", "q_kvar: 1e999", "expected a positive number"),
    ("study.yaml", "q_kvar: 1000", "q_kvar: 2.5kW", "expected a positive number"),
    ("study.yaml", "v_min_pu: 0.95", "v_min_pu: 0,95", "with a point"),
    ("study.yaml", "v_min_pu: 0.95", "v_min_pu: ", "has no value"),
    ("study.yaml", "v_min_pu: 0.95", "v_min_pu: 1.06", "not below"),
    ("study.yaml", "tap_max: 10", "tap_max: 10.5", "whole number"),
    ("study.yaml", "tap_max: 10", "tap_max: 10, initial: {tap: 1.5}", "whole number from -10 to 10"),
    ("study.yaml", "tap_min: -10", "tap_min: 11", "above tap_max"),
    ("study.yaml", "tap_max: 10", "tap_max: 3, initial: {tap: 5}", "excludes its initial tap, 5"),
    ("study.yaml", "type: capacitor", "type: capacitator", "expected one of"),
    ("study.yaml", "[0.96, -1.17, 1.21]", "[0.96, 1.17, 1.21]", "add up to 3.34"),
    ("study.yaml", "network: ieee33.yaml", "network: ieee34.yaml", 'cannot read "ieee34.yaml"'),
    ("study.yaml", "format: 1", "format: " + "[" * 20000, "nested more than 32 deep"),
    ("study.yaml", "format: 1", "format: &a [*a]", "no anchor"),
    ("study.yaml", "format: 1", "<<: [1]", "<< takes a map, or a list of maps"),
    ("study.yaml", "profile: day.csv", "profile: []", "a list of 1 to 100 files"),
    ("study.yaml", "profile: day.csv", "profile: [day.csv, day.csv]", "twice"),
    ("study.yaml", "format: 1", "sweep: {period_hours: [1, -1]}", "positive"),
    ("study.yaml", "format: 1", "sweep: {three_phase: [null, {}]}", "cannot share a results file"),
    (
        "study.yaml",
        "format: 1",
        "sweep: {" + ", ".join(f"k{k}: [1, 2, 3, 4, 5, 6, 7, 8, 9]" for k in range(9)) + "}",
        "more than 100000 points",
    ),
    ("day.csv", "0.42,38", "0.42,", 'column "price" has an empty cell'),
    ("day.csv", "0.42,38", "NaN,38", 'column "load" has "NaN"'),
    ("day.csv", "0.42,38", "-0.42,38", "0 or more"),
    ("day.csv", "0.42,38", "0,42,38", "has 4 cells"),
    ("day.csv", "0.42,38", '"0.42,38', "never closed"),
    ("day.csv", "load,price,reactive", "load,price,price", 'duplicate column "price"'),
    ("ieee33.yaml", "name: 2,", "name: 1,", 'duplicate bus "1"'),
    ("ieee33.yaml", "to: 33,", "to: 44,", 'unknown bus "44"'),
    ("ieee33.yaml", "r_ohm: 0.0922", "r_ohms: 0.0922", 'the nearest known one is "r_ohm"'),
    ("ieee33.yaml", "p_kw: 100,", "p_kw: nan,", "expected a number"),
]


def spoil(name, old, new):
    """Returns the line that was changed."""
    text = Path(name).read_text()
    Path(name).write_text(text.replace(old, new, 1))
    return text[: text.index(old)].count("\n") + 1


@pytest.mark.parametrize(("name", "old", "new", "cause"), FAULTS, ids=[fault[3][:30] for fault in FAULTS])
def test_a_fault_is_named(day, name, old, new, cause):
    line = spoil(name, old, new)
    message = rejected("run", day)
    assert f"{name}:{line}: " in message and cause in message
    assert not list(Path().glob("results*"))


def test_a_key_that_is_near_no_other_gets_no_suggestion(day):
    assert "nearest" not in rejected("check", day, "--set", "colour=1")


@pytest.mark.large
def test_too_many_nodes_are_refused_before_they_are_built():
    phases = ", ".join(map(str, range(1, 10)))
    buses = "".join(f"- {{name: b{k}, kv: 11, phases: *all}}\n" for k in range(600_000))
    Path("huge.yaml").write_text(f"phases: 3\nbuses:\n- {{name: a, kv: 11, phases: &all [{phases}]}}\n{buses}")
    assert "these buses have 5400009" in rejected("check", "huge.yaml")


def test_a_load_cut_off_from_the_source_is_named(day):
    spoil("ieee33.yaml", "{from: 17, to: 18,", "{open: true, from: 17, to: 18,")
    line = spoil("ieee33.yaml", "{bus: 18,", "{bus: 18,")
    assert f'ieee33.yaml:{line}: this load is cut off from the source: nothing connects node "18"' in rejected(
        "check", day
    )


@pytest.mark.parametrize("arguments", [["--set", "limits.v_mim_pu=1"], ["--nonsense"]])
def test_the_message_is_printed_once_under_mpirun(day, arguments):
    rejected("run", day, *arguments, ranks=4)
    assert not list(Path().glob("results*"))


@pytest.mark.parametrize(
    ("assignment", "cause"),
    [
        ("limits", "KEY=VALUE"),
        ("limits.v_min_pu=", "missing"),
        ("devices.cd.steps=5", 'no device "cd"'),
        ("format.x=1", "single value"),
        ("monte_carlo.samples=1e12", "whole number"),
        ("periods.count=25", "past"),
    ],
)
def test_a_bad_override_is_named(day, assignment, cause):
    assert cause in rejected("check", day, "--set", assignment)


def test_aliases_cannot_blow_up(day):
    bomb = "a0: &a0 [x, x, x, x, x, x, x, x, x]\n" + "".join(
        f"a{n}: &a{n} [{', '.join([f'*a{n - 1}'] * 9)}]\n" for n in range(1, 12)
    )
    day.write_text(bomb)
    assert "aliases expand" in rejected("check", day)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "empty"),
        (b"PK\3\4", "save the sheet as CSV"),
        (b"a: 1\n\0\1\2", "not a text file"),
        (b"- a", "not a study"),
    ],
)
def test_a_file_of_the_wrong_kind_is_named(content, cause):
    Path("study.yaml").write_bytes(content)
    assert cause in rejected("check", "study.yaml")


def test_an_oversized_or_endless_file_is_refused_unread(day):
    with Path("day.csv").open("wb") as sparse:
        sparse.truncate(1 << 30)
    assert "512 MiB" in rejected("check", day)
    assert "not a file" in rejected("check", day, "--set", "profile=/dev/zero")


def test_names_stay_text_in_csv(day):
    tapcut("run", day, "--set", 'devices.cb.name="=cmd|a,b"', "--set", "sweep={name: ['@x']}")
    header, first = tapcut("show", "results.h5", "--csv").stdout.splitlines()[:2]
    assert ',"\'=cmd|a,b.step",' in header and ",'@x," in first
    Path("plan.csv").write_text(tapcut("show", "results.h5", "--csv").stdout)
    tapcut("check", day, "--set", 'devices.cb.name="=cmd|a,b"', "--set", "schedule.file=plan.csv")


TAPS = "tap_min: -16, tap_max: 16, step_pct: 0.625"
DOUBTS = [
    ("loads: [{bus: b, p_kw: 1, zip_p: [4, 3, 3]}]", "add up to 10"),
    ("loads: [{bus: b, p_kw: 1, cutover: {v_min_pu: 1.05, v_max_pu: 0.5}}]", "v_min_pu is above"),
    ("loads: [{bus: b, p_kw: 1, legs: [[1, 2]], phases: [3]}]", "phases is not used"),
    ("lines: [{from: b, to: c, r_ohm: 1, x_ohm: 1, rating_a: 10, rating_mva: 100}]", "rating_a is not used"),
    (f"devices: [{{name: r, type: regulator, from: a, to: b, {TAPS}}}]", "in parallel with a transformer"),
    (f"devices: [{{name: r, type: regulator, from: b, to: c, {TAPS}, initial: {{ratio: 1.5}}}}]", "that of tap 80"),
    (
        f"devices: [{{name: r, type: regulator, from: b, to: c, {TAPS}, initial: {{ratio: 1, tap: 2}}}}]",
        "ratio is not used",
    ),
    (
        "devices: [{name: g, type: var_compensator, bus: b, q_kvar: 9, regulates_v_pu: 1, fixed: {q_kvar: 5}}]",
        "not used",
    ),
]
TRANSFORMER = """phases: 3
kv: 11
buses: [a, b, c]
sources: [{bus: a}]
transformers: [{from: a, to: b, s_kva: 500, r_pct: 1, x_pct: 5}]
"""


@pytest.mark.parametrize(("entry", "cause"), DOUBTS, ids=[doubt[1] for doubt in DOUBTS])
def test_what_is_overruled_or_unlikely_in_a_network_draws_a_warning(entry, cause):
    Path("network.yaml").write_text(f"{TRANSFORMER}{entry}\n")
    warnings = tapcut("flow", "network.yaml").stderr.splitlines()
    assert any("network.yaml:6: " in line and cause in line for line in warnings)


def test_a_zero_sequence_does_not_replace_a_matrix_of_reactances():
    line = "lines: [{from: b, to: c, r_ohm: 1, x_ohm: [[2], [1, 5], [1, 1, 9]], r0_ohm: 1}]"
    Path("network.yaml").write_text(TRANSFORMER + line)
    assert "network.yaml:6: r0_ohm and x0_ohm go with single values" in rejected("flow", "network.yaml")


@pytest.mark.parametrize(
    ("rows", "warning"),
    [
        ("[MW],[EUR/MWh],[MW]\n1,2,3\n", 'day.csv:2: column "load" is in [MW], and is not converted'),
        ("(pu),($/kWh),\n1,2,3\n", 'day.csv:2: column "price" is in ($/kWh)'),
        ("1,2,3\n(n/a),(n/a)\n1,2,3\n", "day.csv:3: this row has no values"),
        ("[pu],[EUR/MWh],[MW]\n---,---\n1,2,3\n---,---\n", None),
    ],
)
def test_a_row_that_is_passed_over_draws_a_warning_where_it_matters(day, rows, warning):
    Path("day.csv").write_text(f"load,price,other\n{rows}")
    said = tapcut("check", day, "--set", "prices={energy: price}").stderr
    assert warning in said if warning else said == ""
