"""Writes a conversion as network.yaml, study.yaml and profile.csv."""

import csv
import json
import re
from collections import defaultdict
from pathlib import Path
from typing import Any

from tapcut._importing.conversion import Conversion

LISTS = ("buses", "sources", "lines", "branches", "shunts", "loads", "generators", "current_sources", "devices")
PLAIN_TEXT = re.compile(r"[A-Za-z_][\w.-]*", re.ASCII)
YAML_WORDS = {"null", "true", "false", "yes", "no", "on", "off", "y", "n"}

PRICES = {"energy": 50, "reactive": 5}
MOST_MOVES = {"regulator": 10, "capacitor": 4}
FREEING = {
    "regulator": "fixed: false",
    "capacitor": "fixed: false",
    "reactor": "fixed: false",
    "generator": "fixed: false, price: 60",
    "pv": "fixed: false, curtail: true",
    "wind": "fixed: false, curtail: true",
    "var_compensator": "fixed: false",
    "storage": "fixed: false",
}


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
        return json.dumps("".join(letter if letter.isprintable() else "?" for letter in value), ensure_ascii=False)
    if isinstance(value, bool):
        return str(value).lower()
    return str(int(value)) if float(value).is_integer() and abs(value) < 1e15 else repr(float(value))


def held_devices(conversion: Conversion) -> dict[str, list[str]]:
    """The names of the devices that are no decisions until a study frees them, by type."""
    freed = {entry["name"] for entry in conversion.study_devices}
    held = defaultdict(list)
    for device in conversion.elements["devices"]:
        if (device.get("held") or device.get("fixed") is True) and device["name"] not in freed:
            held[device["type"]].append(device["name"])
    return held


def freeing_entry(kind: str, names: list[str]) -> str:
    """Tap changers go by name, since most are those of service transformers."""
    chosen = f"name: {flow_style(names[0])}" if kind == "regulator" or len(names) == 1 else f"all: {kind}"
    return f"{{{chosen}, {FREEING[kind]}}}"


def _profile_lines(conversion: Conversion) -> list[str]:
    if not conversion.profile:
        return []
    hours = [] if conversion.times else [f"period_hours: {flow_style(conversion.period_hours)}"]
    return ["profile: profile.csv  # the model's shapes; choose a part with periods: {first: 0, count: 24}", *hours]


def _limit_lines(conversion: Conversion, bus: str) -> list[str]:
    band = "v_min_pu: {:g}, v_max_pu: {:g}".format(*conversion.band)
    return [
        f"limits: {{{band}, from_network: true}}  # the model's own limits, and this band where it has none"
        if conversion.has_own_limits
        else f"limits: {{{band}}}  # add max_loading_pct: 100 to enforce the model's current ratings",
        f"# Also by level or by bus: buses: [{{max_kv: 1, v_min_pu: 0.9}}, {{bus: {bus}, ignore: true}}]",
    ]


def _device_lines(conversion: Conversion, bus: str) -> list[str]:
    free = [device for device in conversion.elements["devices"] if not device.get("held") and "fixed" not in device]
    lines = ["# Free a held device, hold a decision, or add a device, by taking away the # before its line."]
    lines += ["devices:" if conversion.study_devices else "#devices:"]
    lines += [f"  - {flow_style(entry)}" for entry in conversion.study_devices]
    for kind, names in held_devices(conversion).items():
        lines.append(f"#  - {freeing_entry(kind, names)}  # {len(names)} of the type {kind} held as the model has it")
    for kind, most in MOST_MOVES.items():
        if any(device["type"] == kind for device in free):
            lines.append(f"#  - {{all: {kind}, max_moves_per_day: {most}}}  # schedules each day as a whole")
    if free:
        lines.append(f"#  - {{name: {flow_style(free[0]['name'])}, fixed: true}}  # holds one of the decisions")
    lines.append(f"#  - {{name: planned, type: pv, bus: {bus}, s_kva: 100, p_kw: 80}}  # one that the model lacks")
    return lines


def _study(conversion: Conversion, model: Path) -> str:
    loads = conversion.elements["loads"]
    bus = flow_style(loads[-1]["bus"] if loads else conversion.elements["buses"][-1]["name"])
    lines = [
        "format: 1",
        f"name: {flow_style(conversion.header.get('name') or model.stem)}",
        "network: network.yaml",
        *_profile_lines(conversion),
        *_limit_lines(conversion, bus),
        "loads: {scale: 1}  # a number, or the name of a column in a profile",
        f"prices: {flow_style(PRICES | conversion.prices)}  # per MWh and per Mvarh bought at the source",
        "solver: {gap: 1.0e-6, time_limit_s: 60}",
        *_device_lines(conversion, bus),
    ]
    return "\n".join(lines) + "\n"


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
            times = {"time": conversion.times} if conversion.times else {}
            writer.writerow([*times, *conversion.profile])
            columns = (column.tolist() for column in conversion.profile.values())
            writer.writerows(zip(*times.values(), *columns, strict=True))
