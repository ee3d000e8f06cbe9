"""The admittance of a transformer between its terminals, in siemens, as pandapower models it."""

from dataclasses import dataclass, replace

import numpy as np

from tapcut._importing.conversion import Matrix
from tapcut._importing.pandapower.grid import Grid
from tapcut._importing.pandapower.lines import reduced
from tapcut._importing.pandapower.net import Row

SIDES = {"trafo": ("hv", "lv"), "trafo3w": ("hv", "mv", "lv")}
ZIGZAG_FACTOR = 1.1547  # As runpp_3ph rounds 2 / sqrt(3).


@dataclass(frozen=True)
class Pair:
    """Two windings. The impedance and the core's admittance are in per unit of `mva`."""

    high_kv: float
    low_kv: float
    shift: float  # In radians.
    mva: float
    z: complex
    core: complex
    z_high: complex  # The part of z on the high side of the core.

    def tapped(self, side: str, tap: complex) -> "Pair":
        """The tap multiplies that side's rated voltage."""
        if side == "hv":
            return replace(self, high_kv=self.high_kv * abs(tap), shift=self.shift + float(np.angle(tap)))
        return replace(self, low_kv=self.low_kv * abs(tap), shift=self.shift - float(np.angle(tap)))

    def admittance(self, circuit: str = "t") -> Matrix:
        high, low, core = self.z_high, self.z - self.z_high, self.core
        if circuit == "pi":
            y = np.array([[1, -1], [-1, 1]]) / self.z + np.eye(2) * core / 2
        else:
            y = np.array([[1 + low * core, -1], [-1, 1 + high * core]]) / (self.z + high * low * core)
        kv = np.array([self.high_kv * np.exp(1j * self.shift), self.low_kv])
        return np.asarray(y * self.mva / np.outer(kv.conj(), kv), dtype=complex)


def _leakage(row: Row, vk: str, vkr: str) -> complex:
    size, r = row.number(vk) / 100, row.number(vkr) / 100
    if abs(r) > abs(size) or not size:
        raise row.refuse(f"its {vk} must not be zero, nor less than its {vkr}")
    return complex(r, np.sign(size) * np.sqrt(size**2 - r**2))


def _core(row: Row, mva: float) -> complex:
    g = row.number("pfe_kw", 0) / 1000 / mva
    return complex(g, -np.sqrt(max((row.number("i0_percent", 0) / 100) ** 2 - g**2, 0)))


def _shift(grid: Grid, row: Row, column: str) -> float:
    return float(np.radians(row.number(column, 0))) if grid.options["calculate_voltage_angles"] else 0.0


def two_windings(grid: Grid, row: Row) -> Pair:
    z, mva = _leakage(row, "vk_percent", "vkr_percent"), row.positive("sn_mva")
    r_share, x_share = (row.number(f"leakage_{part}_ratio_hv", 0.5) for part in ("resistance", "reactance"))
    return Pair(
        high_kv=row.positive("vn_hv_kv"),
        low_kv=row.positive("vn_lv_kv"),
        shift=_shift(grid, row, "shift_degree"),
        mva=mva * row.positive("parallel", 1),
        z=z,
        core=_core(row, mva),
        z_high=complex(z.real * r_share, z.imag * x_share),
    )


def zero_sequence(grid: Grid, row: Row, pair: Pair) -> Matrix:
    """Of the tapped `pair`, for the vector groups that runpp_3ph takes."""
    group = row.text("vector_group").lower()
    vk, vkr = (f"{part}0_percent" if row.number(f"{part}0_percent") else f"{part}_percent" for part in ("vk", "vkr"))
    z = _leakage(row, vk, vkr)
    r_over_x = row.number("mag0_rx")
    core = np.hypot(1, r_over_x) / (abs(z) * row.positive("mag0_percent") / 100 * complex(r_over_x, 1))
    high_bus, low_bus = grid.ends(row)
    # runpp_3ph counts the earthing impedance in per unit of the whole power, and the rest in that of one phase.
    earthing = complex(row.number("rn_ohm", 0), row.number("xn_ohm", 0))
    earthing *= (grid.kv[low_bus] / grid.kv[high_bus]) ** 2 if group == "ynyn" else 1
    z += earthing * pair.mva / pair.low_kv**2
    y = replace(pair, z=z, core=core, z_high=z * row.number("si0_hv_partial")).admittance()
    if group == "ynyn":
        return y
    # A delta shorts the high side's zero sequence, and a star without earth leaves it open.
    low = y[1, 1] if group == "dyn" else reduced(y, [1])[0, 0] * ZIGZAG_FACTOR * grid.net.sn_mva
    return np.array([[0, 0], [0, low]], dtype=complex)


def three_windings(grid: Grid, row: Row, tap_side: str, tap: complex) -> Matrix:
    """Three pairs that meet in a star point, which is the last of the four nodes."""
    sides = SIDES["trafo3w"]
    mva = [row.positive(f"sn_{side}_mva") for side in sides]
    kv = [row.positive(f"vn_{side}_kv") for side in sides]
    # The columns hv, mv and lv are measured from that winding to the next, on the smaller one's rating.
    between = [
        _leakage(row, f"vk_{side}_percent", f"vkr_{side}_percent") / min(mva[k], mva[(k + 1) % 3])
        for k, side in enumerate(sides)
    ]
    loss_side = row.text("loss_side") if "loss_side" in grid.net.trafo3w else grid.options["trafo3w_losses"]
    y = np.zeros((4, 4), dtype=complex)
    for k, (side, bus) in enumerate(zip(sides, grid.ends(row), strict=True)):
        z = (sum(between) / 2 - between[(k + 1) % 3]) * mva[k]
        if not z:
            raise row.refuse(f"the impedance of its {side} winding comes to zero")
        shift = _shift(grid, row, f"shift_{side}_degree") if k else 0
        pair = Pair(kv[0], kv[k], shift, mva[k], z, _core(row, mva[k]) if side == loss_side else 0, z / 2)
        if side == tap_side:
            outer, inner = ("lv", "hv") if k else ("hv", "lv")
            pair = pair.tapped(inner, 1 / tap) if row.flag("tap_at_star_point") else pair.tapped(outer, tap)
        if not grid.is_absent(row, bus):
            nodes = [3, k] if k else [k, 3]
            y[np.ix_(nodes, nodes)] += pair.admittance(grid.options["trafo_model"])
    if grid.options["trafo3w_losses"] == "star":
        y[3, 3] += _core(row, mva[0]) * mva[0] / kv[0] ** 2
    return y
