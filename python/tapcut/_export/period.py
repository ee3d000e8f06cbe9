"""What both exporters read from a period, as `tapcut inspect` prints it."""

from typing import Any

Entry = dict[str, Any]


def devices_of(period: Entry) -> list[Entry]:
    """Without the keys that the study has removed."""
    return [{key: value for key, value in device.items() if value is not None} for device in period["devices"]]


def regulator_size(device: Entry) -> tuple[float, complex]:
    """Its MVA and its impedance in pu, with the defaults of a study's key."""
    return float(device.get("s_mva", 10)), complex(float(device.get("r_pu", 0.0001)), float(device.get("x_pu", 0.001)))
