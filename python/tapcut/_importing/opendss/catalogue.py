"""Reads catalogue.toml, which sorts all that an OpenDSS model can say into used, irrelevant and unsupported."""

import contextlib
import tomllib
from functools import cache
from importlib.resources import files
from typing import Any

from dss import DSS, DSSException

_DATA = tomllib.loads(files(__package__).joinpath("catalogue.toml").read_text(encoding="utf-8"))

CLASSES: dict[str, dict[str, Any]] = _DATA["classes"]
UNSUPPORTED_OPTIONS: dict[str, dict[str, Any]] = _DATA["options"]["unsupported"]
STAND_INS: dict[str, str] = _DATA["stand_ins"]
LIBRARIES = set(_DATA["properties"]["libraries"].split())
DATA_FILES = set(_DATA["properties"]["data_files"].split())

_COMMANDS = {command: role for role, names in _DATA["commands"].items() for command in names.split()}
_OPTIONS = {name: role for role in ("used", "irrelevant") for name in _DATA["options"][role].split()}
_OPTIONS |= dict.fromkeys(UNSUPPORTED_OPTIONS, "unsupported")


def command_role(command: str) -> str | None:
    return _COMMANDS.get(command)


def option_role(option: str) -> str | None:
    return _OPTIONS.get(option)


def class_role(kind: str) -> str:
    """A class that the catalogue lacks is refused."""
    return str(CLASSES.get(kind, {}).get("role", "refused"))


@cache
def knows(kind: str, name: str) -> bool:
    """The properties of a class that is not converted need no sorting."""
    entry = CLASSES.get(kind, {})
    if "used" not in entry:
        return True
    listed = f"{_DATA['properties']['common']} {entry['used']} {entry.get('irrelevant', '')}"
    return name in listed.split() or name in entry.get("unsupported", {}) or name in LIBRARIES | DATA_FILES


def writes_a_file(kind: str, name: str, value: str) -> bool:
    actions = _DATA["harmless_actions"]
    return name == "debugtrace" or (name == "action" and kind in actions and value[:1].lower() not in actions[kind])


@cache
def engine_properties() -> dict[str, list[str]]:
    """Each class's properties in the engine's order, from a circuit made to ask."""
    properties = {}
    dss = DSS.NewContext()
    dss.AllowChangeDir = False
    dss.Text.Command = "new circuit.probe"
    for kind in dss.Classes:
        with contextlib.suppress(DSSException):  # Some complain that they are incomplete.
            dss.Text.Command = f"new {kind}.probe"
        dss.SetActiveClass(kind)
        if dss.ActiveClass.First:
            properties[kind.lower()] = [name.lower() for name in dss.ActiveCircuit.ActiveDSSElement.AllPropertyNames]
    dss.ClearAll()
    return properties
