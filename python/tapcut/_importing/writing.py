"""Writes a conversion as network.yaml, study.yaml and profile.csv."""

import csv
import json
import re
from pathlib import Path
from typing import Any

from tapcut._importing.conversion import Conversion

LISTS = ("buses", "sources", "lines", "branches", "shunts", "loads", "generators", "devices")
PLAIN_TEXT = re.compile(r"[A-Za-z_][\w.-]*", re.ASCII)
YAML_WORDS = {"null", "true", "false", "yes", "no", "on", "off", "y", "n"}

STUDY = """\
format: 1
name: {name}
network: network.yaml
{profile}limits: {{v_min_pu: 0.95, v_max_pu: 1.05}}  # add max_loading_pct: 100 to enforce the model's current ratings
# Limits by level or by bus go in there too: buses: [{{max_kv: 1, v_min_pu: 0.9}}, {{bus: {bus}, ignore: true}}]
loads: {{scale: 1}}  # a number, or the name of a column in a profile
prices: {{energy: 50, reactive: 5}}  # per MWh and per Mvarh bought at the source
solver: {{gap: 1.0e-6, time_limit_s: 60}}
# The network's taps and capacitors are decisions already. Here you can hold one, or add devices:
# devices:
{hold}#   - {{name: roof, type: pv, bus: {bus}, s_kva: 100, p_kw: 80}}
"""


def flow_style(value: Any) -> str:
    """YAML on one line. Any text that YAML could take for something else is quoted."""
    if isinstance(value, dict):
        return (
            "{"
            + ", ".join(
                f"{flow_style(key)}: {flow_style(item)}" if key != "y" else f"y: {item}" for key, item in value.items()
            )
            + "}"
        )
    if isinstance(value, list | tuple):
        return "[" + ", ".join(map(flow_style, value)) + "]"
    if isinstance(value, str):
        if PLAIN_TEXT.fullmatch(value) and value.lower() not in YAML_WORDS:
            return value
        quoted = json.dumps(value, ensure_ascii=False)
        return "".join(letter if letter.isprintable() else "?" for letter in quoted)
    if isinstance(value, bool):
        return str(value).lower()
    return str(int(value)) if float(value).is_integer() and abs(value) < 1e15 else repr(float(value))


def _study(conversion: Conversion, model: Path) -> str:
    devices = conversion.elements["devices"]
    loads = conversion.elements["loads"]
    return STUDY.format(
        name=flow_style(conversion.header.get("name") or model.stem),
        profile=(
            f"profile: profile.csv  # the load shapes; choose a part with periods: {{first: 0, count: 24}}\n"
            f"period_hours: {flow_style(conversion.period_hours)}\n"
            if conversion.profile
            else ""
        ),
        hold=f"#   - {{name: {flow_style(devices[0]['name'])}, fixed: true}}\n" if devices else "",
        bus=flow_style(loads[-1]["bus"] if loads else conversion.elements["buses"][-1]["name"]),
    )


def write_files(conversion: Conversion, model: Path, folder: Path) -> None:
    lines = [f"# Converted from {conversion.tool} by tapcut import.", "format: 1"]
    lines += [f"{key}: {flow_style(value)}" for key, value in conversion.header.items()]
    for key in LISTS:
        if conversion.elements[key]:
            lines += [f"{key}:", *(f"  - {flow_style(entry)}" for entry in conversion.elements[key])]
    (folder / "network.yaml").write_text("\n".join(lines) + "\n", encoding="utf-8")
    (folder / "study.yaml").write_text(_study(conversion, model), encoding="utf-8")
    if conversion.profile:
        with (folder / "profile.csv").open("w", newline="", encoding="utf-8") as file:
            writer = csv.writer(file, lineterminator="\n")
            writer.writerow(conversion.profile)
            writer.writerows(zip(*(column.tolist() for column in conversion.profile.values()), strict=True))
