"""The data of the shipped 33-bus study, for the peers that build their own models of it."""

from dataclasses import dataclass
from typing import Any

import yaml

from benchmarks.measure import SCENARIOS

STUDY = SCENARIOS / "ieee33-day" / "study.yaml"


@dataclass
class Feeder:
    """Impedances are in pu of 1 MVA over three phases, and powers in MW. Buses count from 1."""

    study: dict[str, Any]
    kv: float
    lines: list[tuple[int, int, complex]]
    loads: dict[int, complex]
    devices: dict[str, dict[str, Any]]

    @property
    def source_impedance(self) -> complex:
        source = self.study["source"]
        return complex(source["r_pu"], source["x_pu"]) / float(source["base_mva"])


def read() -> Feeder:
    study = yaml.safe_load(STUDY.read_text())
    network = yaml.safe_load(STUDY.with_name(study["network"]).read_text())
    lines = [
        (line["from"], line["to"], complex(line["r_ohm"], line["x_ohm"]) / network["kv"] ** 2)
        for line in network["lines"]
    ]
    loads = {load["bus"]: complex(load["p_kw"], load["q_kvar"]) / 1000 for load in network["loads"]}
    return Feeder(study, network["kv"], lines, loads, {device["name"]: device for device in study["devices"]})
