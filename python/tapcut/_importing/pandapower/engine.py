"""pandapower's own power flow, to compare the conversion with."""

import copy
from typing import Any

import numpy as np
import pandas as pd

from tapcut._importing.conversion import Solution
from tapcut._importing.pandapower.grid import Grid
from tapcut._importing.pandapower.loads import laws, mixed_loads, powers
from tapcut._importing.pandapower.net import import_pandapower, rows_of
from tapcut._importing.pandapower.series import Series
from tapcut._importing.pandapower.transformers import separate_tables

TOLERANCES_MVA = (1e-10, 1e-8, 1e-6)  # Very short lines keep the mismatch above the tighter ones.
MOST_ROUNDS = 100
SETTLED_PU = 1e-10
COMPARED_STEPS = 5


def _working_copy(grid: Grid) -> Any:
    net = copy.deepcopy(grid.net)
    for table in ("trafo", "trafo3w"):  # Without this column, pandapower would look for objects to call.
        net[table]["tap_dependency_table"] = [row.flag("tap_dependency_table") for row in grid.all_rows[table]]
    for separate in separate_tables(grid):
        rows = net.trafo_characteristic_table
        own = rows[rows.id_characteristic == separate["shared"]].assign(id_characteristic=separate["own"])
        net.trafo_characteristic_table = pd.concat([rows, own], ignore_index=True)
        net[separate["table"]].loc[separate["index"], "id_characteristic_table"] = separate["own"]
    net.gen.loc[grid.gens_without_vars, ["min_q_mvar", "max_q_mvar"]] = 0.0
    net.sgen[["min_q_mvar", "max_q_mvar"]] = np.nan  # enforce_q_lims is meant for the gens alone.
    return net


def _runpp(grid: Grid, net: Any, **options: Any) -> None:
    pandapower = import_pandapower()
    attempts = [(start, tolerance) for tolerance in TOLERANCES_MVA for start in ("auto", "flat")]
    for start, tolerance in attempts:
        try:
            settings = {"init": start, "tolerance_mva": tolerance, "max_iteration": 50, "enforce_q_lims": True}
            pandapower.runpp(net, numba=False, lightsim2grid=False, **settings, **grid.options | options)
            return
        except pandapower.LoadflowNotConverged:
            if (start, tolerance) == attempts[-1]:
                raise


def _with_limits_released(grid: Grid, net: Any, **options: Any) -> None:
    """runpp never takes a gen off a reactive limit again, although another's limit may have made it needless."""
    stated = net.gen.copy()
    for _ in range(len(net.gen) + 1):
        _runpp(grid, net, **options)
        excess = (net.res_bus.vm_pu[net.gen.bus].to_numpy() - net.gen.vm_pu).where(net.gen.in_service)
        limits = net.gen.reindex(columns=["min_q_mvar", "max_q_mvar"]).astype(float)
        has_range = ~(limits.min_q_mvar >= limits.max_q_mvar)
        needless_max = has_range & (excess > 1e-8) & ((net.res_gen.q_mvar - limits.max_q_mvar).abs() < 1e-9)
        needless_min = has_range & (excess < -1e-8) & ((net.res_gen.q_mvar - limits.min_q_mvar).abs() < 1e-9)
        if not (needless_max | needless_min).any():
            break
        net.gen.loc[needless_max, "max_q_mvar"] = np.nan
        net.gen.loc[needless_min, "min_q_mvar"] = np.nan
    net.gen = stated


def _with_own_laws(grid: Grid, net: Any) -> None:
    """Each load is set to what its law draws at the last voltage, until that voltage stays."""
    rows = grid.supplied_rows("load")
    indices, buses = [row.index for row in rows], [grid.bus(row) for row in rows]
    rated = net.load.loc[indices, ["p_mw", "q_mvar"]].to_numpy(dtype=float)
    shares = np.array([[laws(grid, row).get(key, [0, 0, 1]) for key in ("zip_p", "zip_q")] for row in rows])
    net.load = net.load.astype({"p_mw": float, "q_mvar": float})
    voltages = np.ones(len(rows))
    for _ in range(MOST_ROUNDS):
        factors = np.einsum("lpk,lk->lp", shares, voltages[:, None] ** [2, 1, 0])
        net.load.loc[indices, ["p_mw", "q_mvar"]] = rated * factors
        _with_limits_released(grid, net, voltage_depend_loads=False)
        last, voltages = voltages, net.res_bus.vm_pu[buses].to_numpy()
        if np.abs(voltages - last).max() < SETTLED_PU:
            return
    raise ArithmeticError("the loads' voltages do not settle")


def _runpp_3ph(grid: Grid, net: Any) -> None:
    """It skips storage, motors and wards, and whatever has a type other than wye or delta. They become wye loads."""
    pandapower = import_pandapower()
    for table in ("load", "sgen", "asymmetric_load", "asymmetric_sgen"):
        net[table]["type"] = ["delta" if row.text("type") == "delta" else "wye" for row in grid.all_rows[table]]
    for table in ("storage", "motor", "ward"):
        for row in rows_of(grid.model, net, table):
            for power in powers(grid, row) if row.flag("in_service", True) else ():
                mva, kind = power.kva / 1000, power.connection.get("connection", "wye")
                pandapower.create_load(net, grid.bus(row), mva.real, mva.imag, type=kind)
    net.user_pf_options = {"consider_line_temperature": grid.options["consider_line_temperature"]}
    options = {key: grid.options[key] for key in ("calculate_voltage_angles", "neglect_open_switch_branches")}
    pandapower.runpp_3ph(net, numba=False, max_iteration=MOST_ROUNDS, **options)


def _phasors(results: pd.DataFrame, phase: str, ending: str) -> dict[str, complex]:
    voltages = (results[f"vm{phase}_pu"] * np.exp(1j * np.radians(results[f"va{phase}_degree"]))).dropna()
    return {f"{bus}{ending}": voltage for bus, voltage in voltages.items()}


def _solve(grid: Grid, net: Any) -> dict[str, complex]:
    if grid.by_phase:
        _runpp_3ph(grid, net)
        results = net.res_bus_3ph.loc[sorted(grid.supplied)]
        voltages = {k: v for n, p in enumerate("abc", 1) for k, v in _phasors(results, f"_{p}", f".{n}").items()}
    else:
        (_with_own_laws if mixed_loads(grid) else _with_limits_released)(grid, net)
        voltages = _phasors(net.res_bus, "", "")
    if not voltages:
        raise ArithmeticError("it gives no voltages")
    return voltages


def _compared_steps(series: Series) -> list[int]:
    """Spread over the series, and off the midnights that an even spread would hit."""
    shares = (np.arange(COMPARED_STEPS) * 0.618) % 1
    return sorted({round(share * (series.length - 1)) for share in shares}) if series.conversion.profile else []


def add_solutions(grid: Grid, series: Series) -> None:
    conversion = grid.conversion
    following = [
        f"{{name: {entry['name']}, fixed: {{{key}: {column}}}}}"
        for entry in conversion.study_devices
        for key, column in (entry["fixed"] or {}).items()
    ]
    try:
        conversion.solutions.append(Solution(_solve(grid, _working_copy(grid))))
    except Exception as error:  # Not converging is only one of its ways to fail.
        conversion.not_compared = f"pandapower fails on the model as it stands ({type(error).__name__}: {error})"
        return
    for step in _compared_steps(series):
        net = _working_copy(grid)
        series.set_step(net, step)
        overrides = [f"periods={{first: {step}, count: 1}}", f"devices=[{', '.join(following)}]"]
        try:
            conversion.period_solutions[step] = Solution(_solve(grid, net), overrides)
        except Exception as error:  # As above.
            conversion.warnings.append(f"period {step} was not compared: pandapower fails there ({error})")
