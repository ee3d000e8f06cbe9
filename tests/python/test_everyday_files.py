"""Files as people, Windows and spreadsheets save them give the same result, or a message that names the cause."""

import json
import os
import shutil
import subprocess
from pathlib import Path

import jsonschema
import numpy as np
import pandas as pd
import pytest
import yaml

from harness import REFERENCE, ROOT, SCENARIOS, flow, load, rejected, solve, tapcut


def each_row(text, change):
    return "".join(change(index, row) + "\n" for index, row in enumerate(text.splitlines()))


def continental(text):
    header, _, rows = text.partition("\n")
    return header.replace(",", ";") + "\n" + rows.replace(",", ";").replace(".", ",")


def noted(text):
    return each_row(text, lambda index, row: row + (",année" if index else ",remarque"))


ENCODINGS = {
    "bom": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.encode("utf-16"),
    "utf-16-be without a mark": lambda text: text.encode("utf-16-be"),
    "windows-1252": lambda text: ("# café\n" + text).encode("cp1252"),
    "crlf": lambda text: text.replace("\n", "\r\n").encode(),
    "cr": lambda text: text.replace("\n", "\r").encode(),
    "no final newline": lambda text: text.rstrip().encode(),
}
TABLES = ENCODINGS | {
    "tabs": lambda text: text.replace(",", "\t").encode(),
    "semicolons and decimal commas": lambda text: continental(text).encode(),
    "excel's unicode text": lambda text: continental(noted(text))
    .replace(";", "\t")
    .replace("\n", "\r\n")
    .encode("utf-16"),
    "sep line": lambda text: ("sep=;\n" + text.replace(",", ";")).encode(),
    "title and empty rows": lambda text: (
        "Feeder 7, winter\nExported by,someone\n,,\n\n" + text.replace("\n", "\n,,\n", 2) + "\n\n"
    ).encode(),
    "capitals and spaces": lambda text: each_row(
        text, lambda index, row: row.replace(",", " , ") if index else f" {row.upper()} ".replace("_", " ")
    ).encode(),
    "index column": lambda text: each_row(text, lambda index, row: f"{index or ''},{row}").encode(),
    "text column in a code page": lambda text: noted(text).encode("cp1252"),
    "quoted": lambda text: each_row(text, lambda _, row: '"' + row.replace(",", '","') + '"').encode(),
    "trailing separators": lambda text: text.replace("\n", ",\n").encode(),
    "bare units": lambda text: text.replace("\n", "\n-,€/MWh\n", 1).encode(),
    "units row": lambda text: text.replace("\n", "\n[pu],(-)\n", 1).encode(),
}
MEASUREMENTS = "v_pu,i_pu,phi_deg\n0.9871,0.31,-20.5\n0.9702,0.52,-31\n0.9933,0.44,4.5\n0.9815,0.6,-8\n"


def resave(path, form):
    Path(path).write_bytes(form(Path(path).read_text()))


@pytest.mark.parametrize("form", TABLES)
def test_a_profile_a_schedule_and_measurements_read_the_same(day, form):
    solve(day).iloc[:, :10].to_csv("plan.csv", index=False)
    Path("measured.csv").write_text(MEASUREMENTS)

    def read():
        return list(solve(day, "schedule.file=plan.csv").cost), tapcut(
            "estimate", "thevenin", "measured.csv", "--csv"
        ).stdout

    before = read()
    for path in ("day.csv", "plan.csv", "measured.csv"):
        resave(path, TABLES[form])
    assert read() == before


YAML_FORMS = ENCODINGS | {
    "tab indentation": lambda text: text.replace("\n  ", "\n\t").encode(),
    "no-break spaces": lambda text: text.replace(": ", ":\xa0").encode(),
    "document markers": lambda text: f"---\n{text}...\n".encode(),
    "json": lambda text: json.dumps(yaml.safe_load(text), indent="\t").encode(),
    "block style": lambda text: yaml.safe_dump(yaml.safe_load(text), sort_keys=False).encode(),
}


@pytest.mark.parametrize("form", YAML_FORMS)
def test_a_study_and_a_network_read_the_same(day, form):
    before = solve(day).cost
    for path in (day, "ieee33.yaml"):
        resave(path, YAML_FORMS[form])
    assert list(solve(day).cost) == list(before)


@pytest.mark.parametrize(
    ("text", "plain"),
    [
        ("loads: {<<: [{scale: 2}, {scale: 3, exponent_p: 1}]}", "loads: {scale: 2, exponent_p: 1}"),
        ("loads: {scale: 0.5, <<: [&a {scale: 2}, *a], <<: {exponent_p: 1}}", "loads: {scale: 0.5, exponent_p: 1}"),
        ("loads: {scale: NULL, exponent_p: Null, exponent_q: !!null '', zip_p: ~}", ""),
        ("loads: {exponent_p: &a 1, exponent_q: &a 2, scale: *a}", "loads: {exponent_p: 1, exponent_q: 2, scale: 2}"),
        ("loads: &a {scale: &a 2}\nperiod_hours: *a", "loads: {scale: 2}\nperiod_hours: 2"),
        ("name: &key scale\nloads: {*key : !!float 2}", "loads: {scale: 2}"),
        ("name: >\n  A long\n  title\nloads:\n  ? scale\n  : |\n    2", "loads: {scale: 2}"),
        (
            "period_hours: 1_000\nloads: {scale: 0x2, exponent_p: 0o1}",
            "period_hours: 1000\nloads: {scale: 2, exponent_p: 1}",
        ),
    ],
)
def test_valid_yaml_means_what_its_plain_form_does(text, plain):
    tapcut("example", "two-bus", "-o", ".")

    def costs(keys):
        Path("study.yaml").write_text(f"%YAML 1.2\n---\nnetwork: network.yaml\nprices: {{energy: 50}}\n{keys}\n")
        return list(solve("study.yaml").cost)

    assert costs(text) == costs(plain) and (not plain or costs(plain) != costs(""))


@pytest.mark.parametrize("form", ENCODINGS)
def test_a_matpower_case_reads_the_same(form):
    resave(shutil.copy(REFERENCE / "ieee33.m", "CASE.M"), ENCODINGS[form])
    assert flow("CASE.M").equals(flow(REFERENCE / "ieee33.m"))


def prices_read(day, text):
    Path("day.csv").write_text(text)
    table = solve(day, "loads.scale=1", "prices.reactive=0", "devices.der.price=0")
    return list((1000 * table.cost / table.source_p_kw).round(6))


@pytest.mark.parametrize(
    ("text", "prices"),
    [
        ("price\n40,5\n1,25\n", [40.5, 1.25]),
        ('price,x\n"1,234.5",1\n"2,000",1\n', [1234.5, 2000]),
        ("price;x\n1.234,5;1\n2.000;1\n", [1234.5, 2000]),
        ("price;x\n1 234,5;1\n\N{MINUS SIGN}3;1\n", [1234.5, -3]),
        ("price,x\n1.234,1\n", [1.234]),
        ("price;x\n1,234;0,5\n", [1.234]),
    ],
)
def test_the_rest_of_a_table_decides_its_decimal_mark(day, text, prices):
    assert prices_read(day, text) == prices


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("price;x\n1,234;1\n", "could be 1234 or 1.234"),
        ("price;x\n1.234;1\n", "could be"),
        ("price\n40\n\n50\n", "empty cell"),
        ("x,price\n1,40\nTotal,40\n", "seems not to be data"),
        ("price\n40%\n", "expected a number"),
        ("price\n", "no rows"),
    ],
)
def test_what_is_ambiguous_is_refused(day, text, cause):
    Path("day.csv").write_text(text)
    assert cause in rejected("check", day, "--set", "loads.scale=1", "--set", "prices.reactive=0")


HOURS = pd.date_range("2024-03-12 22:00", periods=24, freq="h")


def with_times(day, stamps, header="when"):
    Path("day.csv").write_text(
        each_row(Path("day.csv").read_text(), lambda index, row: f"{stamps[index - 1] if index else header},{row}")
    )
    return tapcut("run", day, "--force").stderr


@pytest.mark.parametrize(
    "spelling",
    [
        "%Y-%m-%d %H:%M",
        "%Y-%m-%dT%H:%M:%S.000Z",
        "%Y/%m/%d %H:%M:%S",
        "%d.%m.%Y %H:%M",
        "%d/%m/%Y %H:%M",
        "%-m/%-d/%y %-I:%M %p",
        "%d-%b-%Y %H:%M",
        '"%B %d, %Y %H:%M"',
    ],
)
def test_timestamps_become_the_time_axis(day, spelling):
    assert "warning" not in with_times(day, HOURS.strftime(spelling))
    assert (load().cost.time.values == HOURS.values).all()


@pytest.mark.parametrize(
    ("stamps", "header"),
    [
        (HOURS.strftime("%Y-%m-%d,%H:%M"), "date,hour"),
        ((HOURS + pd.Timedelta("5.5h")).strftime("%Y-%m-%dT%H:%M+05:30"), "t"),
        ([stamp.timestamp() for stamp in HOURS], "Timestamp"),
        ([stamp.timestamp() / 86400 + 25569 for stamp in HOURS], "Date"),
    ],
)
def test_split_offset_and_counted_times_do_too(day, stamps, header):
    with_times(day, stamps, header)
    assert (load().time.values == HOURS.values).all()


def test_an_ambiguous_date_gets_a_warning_and_an_option(day):
    assert "date_order" in with_times(day, pd.date_range("2024-02-01", periods=24, freq="h").strftime("%d/%m/%Y %H:%M"))
    assert "time" not in load()
    solve(day, "date_order=day_first")
    assert load().time.values[0] == np.datetime64("2024-02-01")


def test_paths_with_spaces_and_accents():
    folder = Path("mes études/été 1")
    tapcut("example", "ieee33-day", "-o", folder)
    (folder / "données").mkdir()
    (folder / "day.csv").rename(folder / "données" / "journée type.csv")
    assert (
        len(
            solve(
                folder / "study.yaml", r"profile=données\journée type.csv", output=folder / "résultat final.h5", ranks=2
            )
        )
        == 24
    )
    tapcut("report", folder / "résultat final.h5", env=os.environ | {"LC_ALL": "C"})


@pytest.mark.slow
def test_a_locale_with_decimal_commas_changes_nothing(day):
    subprocess.run(["localedef", "-i", "de_DE", "-f", "UTF-8", Path("de_DE.UTF-8").resolve()], check=True)
    german = os.environ | {"LOCPATH": str(Path.cwd()), "LC_ALL": "de_DE.UTF-8"}
    assert tapcut("flow", day, "--csv", env=german).stdout == tapcut("flow", day, "--csv").stdout
    # The example sets the host program's locale, so it prints a comma; the library must still read points.
    assert "cost 316,88" in subprocess.check_output([ROOT / "build" / "embed_example", day], env=german, text=True)


SCHEMA = ROOT / "docs" / "study.schema.json"


@pytest.mark.parametrize(
    "path",
    sorted([*SCENARIOS.glob("*/study.yaml"), *REFERENCE.glob("*.yaml")]),
    ids=lambda path: f"{path.parent.name}-{path.stem}",
)
def test_the_json_schema_accepts_the_shipped_studies(path):
    jsonschema.validate(yaml.safe_load(path.read_text()), json.loads(SCHEMA.read_text()))


def blocks_of(schema, definitions, path=""):
    schema = definitions.get(schema.get("$ref", "").split("/")[-1], schema)
    if "properties" in schema:
        yield path, set(schema["properties"])
        for key, inner in schema["properties"].items():
            yield from blocks_of(inner, definitions, f"{path}{key}.")


def test_the_json_schema_has_the_keys_that_the_program_has(day):
    schema = json.loads(SCHEMA.read_text())
    day.write_text(day.read_text() + "monte_carlo: {samples: 1}\n")
    for path, keys in list(blocks_of(schema, schema["$defs"]))[1:]:
        message = rejected("check", day, "--set", f"{path[:-1]}=1")
        assert set(message.split("among: ")[1].split()) == keys, path
    for key in schema["properties"]:
        assert "unknown key" not in tapcut("check", day, "--set", f"{key}=null", status=None).stderr
    with pytest.raises(jsonschema.ValidationError):
        jsonschema.validate({"network": "a", "prices": {"energy": 1}, "limit": {}}, schema)
