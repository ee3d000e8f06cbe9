"""A fixed schedule, the setting of one compensator, over sampled constant-power loads."""

import json
import subprocess
import time
from pathlib import Path
from typing import Any

import numpy as np
import power_grid_model as pgm

import tapcut
from benchmarks import generated, ieee33
from benchmarks.measure import REPEATS, TAPCUT, goal, solve

SIGMA, CORRELATION, COMPENSATOR_KVAR, COMPENSATED_BUS = 0.1, 0.5, 500.0, 18
METHODS = ("iterative_current", "newton_raphson")

STUDY = """\
network: {network}
source: {{v_pu: 1.04}}
limits: {{v_min_pu: 0.9, v_max_pu: 1.1}}
prices: {{energy: 50}}
devices: [{{name: svr, type: var_compensator, bus: {bus}, q_kvar: 1000}}]
schedule: {{file: plan.csv, fix: all}}
monte_carlo: {{samples: {samples}, seed: 1, load: {{sigma: {sigma}, correlation: {correlation}}}}}
"""


def _array(kind: str, first_id: int, count: int, **columns: Any) -> Any:
    array = pgm.initialize_array("input", kind, count)
    array["id"] = first_id + np.arange(count)
    for name, values in columns.items():
        array[name] = values
    return array


class _Peer:
    """Buses count from 0, and each but the first has the line from its parent and one load."""

    def __init__(self, kv: float, parents: list[int], ohms: np.ndarray, kva: np.ndarray, compensated: int) -> None:
        count = len(parents)
        self.kva, self.is_balanced = kva, kva.ndim == 1
        self.kind = "sym_load" if self.is_balanced else "asym_load"
        zero = ohms * generated.Z0_OVER_Z1
        others = 1 + np.arange(count)
        self.loads = _array(
            self.kind,
            2 * count + 1,
            count,
            node=others,
            status=1,
            type=0,
            p_specified=1e3 * kva.real,
            q_specified=1e3 * kva.imag,
        )
        self.model = pgm.PowerGridModel(
            {
                "node": _array("node", 0, count + 1, u_rated=1e3 * kv),
                "line": _array(
                    "line",
                    count + 1,
                    count,
                    from_node=parents,
                    to_node=others,
                    from_status=1,
                    to_status=1,
                    r1=ohms.real,
                    x1=ohms.imag,
                    r0=zero.real,
                    x0=zero.imag,
                    c1=0,
                    c0=0,
                    tan1=0,
                    tan0=0,
                ),
                self.kind: self.loads,
                "sym_gen": _array(
                    "sym_gen",
                    3 * count + 1,
                    1,
                    node=compensated,
                    status=1,
                    type=0,
                    p_specified=0,
                    q_specified=1e3 * COMPENSATOR_KVAR,
                ),
                "source": _array("source", 3 * count + 2, 1, node=0, status=1, u_ref=1.04, sk=1e20),
            }
        )

    def solve(self, kva: np.ndarray, method: str) -> tuple[np.ndarray, float]:
        """Returns the voltages of a batch, and the seconds of the calculation alone."""
        update = {self.kind: {"p_specified": 1e3 * kva.real, "q_specified": 1e3 * kva.imag}}
        started = time.perf_counter()
        output = self.model.calculate_power_flow(
            symmetric=self.is_balanced,
            calculation_method=method,
            update_data=update,
            threading=-1,
            output_component_types={"node": ["u_pu", "u_angle"]},
        )
        return output["node"]["u_pu"], time.perf_counter() - started

    def best_seconds(self, samples: int) -> tuple[float, str]:
        random = np.random.default_rng(1)
        common = random.standard_normal((samples,) + (1,) * self.kva.ndim)
        own = random.standard_normal((samples, *self.kva.shape))
        kva = self.kva * (1 + SIGMA * (CORRELATION**0.5 * common + (1 - CORRELATION) ** 0.5 * own))
        return min((self.solve(kva, method)[1] / samples, method) for method in METHODS for _ in range(REPEATS))


def _compare(folder: Path, network: Path, peer: _Peer, samples: int) -> None:
    study, output = folder / "study.yaml", folder / "results.h5"
    study.write_text(
        STUDY.format(network=network, bus=COMPENSATED_BUS, samples=samples, sigma=SIGMA, correlation=CORRELATION)
    )
    (folder / "plan.csv").write_text(f"svr.q_kvar\n{COMPENSATOR_KVAR}\n")
    seconds = {
        stored: solve(study, output, f"output.voltages={stored}", repeats=REPEATS).seconds / samples
        for stored in ("extremes", "full")
    }
    inspected = json.loads(subprocess.check_output([TAPCUT, "inspect", output, "--scenario", "7"]))
    kva = np.array([complex(load["p_kw"], load["q_kvar"]) for load in inspected["loads"]]).reshape(1, *peer.kva.shape)
    with tapcut.open(output) as results:
        difference = np.abs(peer.solve(kva, METHODS[1])[0].ravel() - results.vm_pu[7, 0].values).max()
    assert difference < 1e-7, f"the voltages differ by {difference:.1e} pu"
    theirs, method = peer.best_seconds(samples // 10)
    print(
        f"  power-grid-model {1e6 * theirs:.1f} us a power flow ({method}), calculation alone; "
        f"voltages agree within {difference:.0e} pu"
    )
    for stored, ours in seconds.items():
        print(
            f"  tapcut {1e6 * ours:.1f} us over the whole command, storing {stored} voltages: "
            f"{theirs / ours:.2f} times as fast {goal(ours <= theirs, 'as fast')}"
        )


def small(folder: Path) -> None:
    """a fixed schedule over sampled loads on the 33-bus feeder, beside power-grid-model on one thread"""
    feeder = ieee33.read()
    ohms = np.array([z for _, _, z in feeder.lines]) * feeder.kv**2
    peer = _Peer(
        feeder.kv,
        [near - 1 for near, _, _ in feeder.lines],
        ohms,
        1000 * np.array(list(feeder.loads.values())),
        COMPENSATED_BUS - 1,
    )
    _compare(folder, ieee33.STUDY.with_name("ieee33.yaml"), peer, 300_000)


def large(folder: Path) -> None:
    """the same on a generated three-phase feeder of 1,200 nodes"""
    feeder = generated.generate(1200)
    peer = _Peer(generated.KV, feeder.parents, np.full(len(feeder.parents), feeder.ohms), feeder.kva, COMPENSATED_BUS)
    _compare(folder, generated.write_network(feeder, folder / "network.yaml"), peer, 10_000)
