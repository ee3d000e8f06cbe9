"""Statements that reproduce one stored period in the tool that its network came from."""

import importlib
import json
from pathlib import Path
from typing import Any

from tapcut import _binary
from tapcut._errors import TapcutError

# By a network's origin.tool, which also names the module that writes for it: its title and its comment mark.
TOOLS = {"opendss": ("OpenDSS", "!"), "pandapower": ("pandapower", "#")}
MOST_NAMED_LIMITS = 5
VERDICTS = {False: "no setting can mend", True: "could be met, but is given up", None: "broken"}


def _one_line(text: str) -> str:
    return "".join(letter if letter.isprintable() else "?" for letter in text)


def _broken_limits(period: dict[str, Any]) -> list[str]:
    """What whoever applies the schedule must know first."""
    count = int(period["violation_count"])
    if not count:
        return []
    lines = [f"this schedule breaks {count} limit{'s' * (count > 1)}"]
    for verdict, heading in VERDICTS.items():
        group = [broken for broken in period["violations"] if broken["mendable"] is verdict]
        if group:
            named = ", ".join(f"{broken['name']} at {broken['text']}" for broken in group[:MOST_NAMED_LIMITS])
            more = f" and {len(group) - MOST_NAMED_LIMITS} more" if len(group) > MOST_NAMED_LIMITS else ""
            lines.append(_one_line(f"{heading}: {named}{more}"))
    return lines


def export(results: Path, tool: str, scenario: int | None, period: int | None) -> tuple[list[str], list[str]]:
    """The lines, and the warnings that they also carry as comments."""
    title, mark = TOOLS[tool]
    options = [f"--{key}={value}" for key, value in (("scenario", scenario), ("period", period)) if value is not None]
    stored = json.loads(_binary.call("inspect", *options, "--", results).stdout)
    origin = stored["network"].get("origin")
    if not isinstance(origin, dict) or origin.get("tool") != tool:
        raise TapcutError(
            f"{results}: its network was not imported from {title}, so there is no model to run these commands after"
        )
    warnings = _broken_limits(stored)
    heading = (
        f"{mark} tapcut: scenario {stored['scenario']}, period {stored['period']}, {stored['status']}, "
        f"cost {stored['cost']:.6f}"
    )
    commands = importlib.import_module(f"tapcut._export.{tool}").commands(stored)
    return [heading, *(f"{mark} WARNING: {warning}" for warning in warnings), *commands], warnings
