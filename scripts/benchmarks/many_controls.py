"""Thousands of inverters and hundreds of taps."""

import subprocess
from pathlib import Path

import numpy as np
import pandapower
import pandapower.networks

import tapcut
from benchmarks.against_opendss import IEEE8500
from benchmarks.measure import REPEATS, TAPCUT, assert_same_cost, feeder_folder, goal, solve, timed
from benchmarks.sunny import Sunny
from tapcut._importing.opendss.engine import compiled


def _best(study: Path, folder: Path, *overrides: str) -> tuple[float, float, float, float]:
    """The cost, and the least seconds of the solve and of the whole command, and its megabytes."""
    runs = []
    for _ in range(REPEATS):
        usage = solve(study, folder / "results.h5", *overrides)
        with tapcut.open(folder / "results.h5") as results:
            assert results.status.item() == 0, f"the period is not optimal: its gap is {results.gap.item():.1e}"
            runs.append((results.cost.item(), results.time_s.item(), usage.seconds, usage.megabytes))
    cost, solving, command, megabytes = np.min(runs, axis=0).tolist()
    return cost, solving, command, megabytes


def inverters(folder: Path) -> None:
    """one period of generated feeders beside Ipopt, in the faster of its two barrier strategies; the solves alone"""
    figures = {}
    for count in (20, 100, 500, 4_000, 40_000):
        feeder = Sunny(count)
        cost, *figures[count] = _best(feeder.write(folder), folder)
        solving, command, megabytes = figures[count]
        print(
            f"  {count:6} inverters: {solving:.3g} s ({command:.2f} s and {megabytes:.0f} MB for the command)", end=""
        )
        if count <= 4_000:
            answers = [feeder.solve_with_ipopt(strategy, REPEATS) for strategy in ("monotone", "adaptive")]
            theirs, seconds = min(answers, key=lambda answer: answer[1])
            assert_same_cost(cost, theirs, 1e-6)
            print(f"; Ipopt {seconds:.3g} s: {seconds / solving:.1f} times {goal(seconds >= 5 * solving, '5')}", end="")
        print(flush=True)
    growth = np.divide(figures[40_000], figures[4_000])
    print(
        f"  from 4,000 to 40,000 the solve grows {growth[0]:.1f} times, the command {growth[1]:.1f} "
        f"and the memory {growth[2]:.1f} {goal(bool(growth.max() <= 15), '15')}"
    )


def write_sunny_8500(path: Path, sun: float) -> Path:
    """An inverter beside every load, with `sun` times its rated power."""
    master = feeder_folder() / IEEE8500
    lines = [f'redirect "{master}"']
    with compiled(master) as engine:
        for load in engine.circuit.Loads:
            bus, kw = engine.circuit.ActiveCktElement.BusNames[0], sun * load.kW
            lines.append(
                f"new pvsystem.roof{load.Name} phases=2 bus1={bus} kv={load.kV} pmpp={kw} kva={1.05 * kw} "
                "irradiance=1 %cutin=0 %cutout=0"
            )
    path.write_text("\n".join([*lines, ""]))
    return path


def _replay_error(master: Path, output: Path) -> float:
    """The largest difference between the stored voltages and OpenDSS's under the schedule, in pu."""
    commands = subprocess.check_output([TAPCUT, "export", output, "--dss"], text=True).splitlines()
    with compiled(master) as engine, tapcut.open(output) as results:
        for command in [*commands, "solve tolerance=1e-9 maxiterations=5000"]:
            engine.command(command)
        theirs = dict(zip(engine.circuit.AllNodeNames, engine.circuit.AllBusVmagPu, strict=True))
        return float(np.abs(results.vm_pu.values[0, 0] - [theirs[node] for node in results.node.values]).max())


def ieee8500(folder: Path) -> None:
    """IEEE 8500 with an inverter at each of its 1,177 loads and its 22 taps and steps, at a gap of 1e-4"""
    for sun, load in ((1.0, 0.5), (1.5, 0.4), (2.0, 0.5), (2.5, 0.6)):
        master = write_sunny_8500(folder / f"sun{sun}.dss", sun)
        timed("import", master, "-o", folder / master.stem)
        overrides = ["devices=[{all: pv, fixed: false, curtail: true}]", f"loads.scale={load}", "solver.gap=1e-4"]
        usage = solve(folder / master.stem / "study.yaml", folder / "results.h5", *overrides)
        with tapcut.open(folder / "results.h5") as results:
            gap, curtailed, highest = results.gap.item(), results.curtailed_kw.item(), results.vm_max_pu.item()
        error = _replay_error(master, folder / "results.h5")
        assert error < 1e-6, f"OpenDSS's voltages differ by {error:.1e} pu"
        is_met = gap <= 1e-4 and usage.seconds < 10 and usage.megabytes < 500
        print(
            f"  sun {sun} and load {load} of the rated load: {usage.seconds:.1f} s, {usage.megabytes:.0f} MB, "
            f"gap {gap:.1e}, up to {highest:.4f} pu, {curtailed:.0f} kW curtailed, OpenDSS within {error:.0e} pu",
            goal(is_met, "10 s, 500 MB"),
            flush=True,
        )


def oberrhein(folder: Path) -> None:
    """pandapower's Oberrhein with its 143 tap changers at ten loads; pandapower's power flow checks each cost"""
    net = pandapower.networks.mv_oberrhein(include_substations=True)
    pandapower.to_json(net, folder / "net.json")
    timed("import", folder / "net.json", "-o", folder / "net")
    scaling, times = net.load.scaling.copy(), []
    for load in np.arange(3, 13) / 10:
        cost, _, command, _ = _best(folder / "net" / "study.yaml", folder, f"loads.scale={load}")
        with tapcut.open(folder / "results.h5") as results:
            taps = results.setpoint[0, 0].sel(control=[f"trafo{index}.tap" for index in net.trafo.index])
            net.trafo["tap_pos"], net.load["scaling"] = taps.values, load * scaling
        pandapower.runpp(net, numba=False)
        assert_same_cost(cost, 50 * net.res_ext_grid.p_mw.sum() + 5 * net.res_ext_grid.q_mvar.sum(), 1e-6)
        times.append(command)
    print(f"  the command takes {', '.join(f'{seconds:.2f}' for seconds in times)} s {goal(max(times) < 1, '1 s')}")
