"""Decides whether a net is converted by phase, and turns sequence values into phase values."""

import numpy as np

from tapcut._importing.conversion import Matrix, listed
from tapcut._importing.pandapower.grid import Grid
from tapcut._importing.pandapower.net import Row

ROTATION = np.exp(2j * np.pi / 3)
# The phase voltages of the zero, positive and negative sequence.
SEQUENCES = np.array([[1, 1, 1], [1, ROTATION**2, ROTATION], [1, ROTATION, ROTATION**2]])
ZERO_SEQUENCE_DATA = {
    "ext_grid": ("s_sc_max_mva", "rx_max", "r0x0_max", "x0x_max"),
    "line": ("r0_ohm_per_km", "x0_ohm_per_km", "c0_nf_per_km"),
    "trafo": ("vector_group", "vk0_percent", "vkr0_percent", "mag0_percent", "mag0_rx", "si0_hv_partial"),
    "impedance": ("rft0_pu", "xft0_pu", "rtf0_pu", "xtf0_pu"),
}
VECTOR_GROUPS = ("dyn", "ynyn", "yzn")


def in_phases(zero: Matrix, positive: Matrix, negative: Matrix) -> Matrix:
    """Each entry becomes a block of three by three."""
    parts = zip((zero, positive, negative), SEQUENCES, strict=True)
    matrix = np.sum([np.kron(part, np.outer(voltages, voltages.conj()) / 3) for part, voltages in parts], axis=0)
    return np.asarray(matrix, dtype=complex)


def _has_shunt_part(impedance: Row) -> bool:
    return any(impedance.number(f"{part}{zero}_pu", 0) for part in ("gf", "bf", "gt", "bt") for zero in ("", "0"))


def _obstacle(grid: Grid) -> str:
    """Why runpp_3ph has no sound model of this net, if so."""
    for table, columns in ZERO_SEQUENCE_DATA.items():
        for row in grid.rows(table):
            for column in columns:
                if column not in row.cells:
                    return f'"{row.label}" has no {column}'
    unmodelled = [
        *(row for table in ("trafo3w", "gen", "xward") for row in grid.rows(table)),
        *(row for row in grid.rows("trafo") if row.text("vector_group").lower() not in VECTOR_GROUPS),
        *filter(_has_shunt_part, grid.rows("impedance")),
        *(row for row, _, _ in grid.bus_switches() if row.number("z_ohm", 0) > 0),
    ]
    if unmodelled:
        return f'runpp_3ph has no model of "{unmodelled[0].label}"'
    return "runpp_3ph has no pi model of transformers" if grid.options["trafo_model"] == "pi" else ""


def choose_phases(grid: Grid) -> None:
    asymmetric = [row.label for table in ("asymmetric_load", "asymmetric_sgen") for row in grid.supplied_rows(table)]
    if not asymmetric:
        return
    if obstacle := _obstacle(grid):
        grid.conversion.warnings.append(f"{listed(asymmetric)}: the phases are summed, as in runpp, since {obstacle}")
    else:
        grid.by_phase = True
        grid.conversion.header["phases"] = 3
        # runpp_3ph stops at a fixed share of the net's base power, which has no other effect but on a Yzn transformer.
        if grid.net.sn_mva > 1 and all(row.text("vector_group").lower() != "yzn" for row in grid.rows("trafo")):
            grid.net.sn_mva = grid.conversion.header["origin"]["sn_mva"] = 1.0
