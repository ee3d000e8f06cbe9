"""A generated radial feeder at noon, with an inverter at every second bus."""

import time
from pathlib import Path
from typing import Any

import numpy as np

KV, ENERGY_PRICE, REACTIVE_PRICE = 11.0, 50, 5
SOURCE_PU, BAND = 1.02, (0.95, 1.05)
RATING_PER_SUN = 1.05


class Sunny:
    """Bus 0 is the source's, and line k leads to bus k + 1. Powers are in MW."""

    def __init__(self, inverters: int, seed: int = 1) -> None:
        random, lines = np.random.default_rng(seed), 2 * inverters
        self.parents = np.array([max(0, bus - int(random.geometric(0.25))) for bus in range(1, lines + 1)])
        self.ohms = (random.uniform(0.5, 1.5, lines) + 1j * random.uniform(0.3, 0.8, lines)) * 36 / lines
        self.loads = random.uniform(0.5, 1.5, lines) * (1 + 0.3j) / lines
        self.sun = random.uniform(0.5, 1.5, inverters) * 6.0 / inverters

    def write(self, folder: Path) -> Path:
        """Returns the study."""
        network = [
            f"kv: {KV}\nsources: [{{bus: 0, v_pu: {SOURCE_PU}}}]\nbuses: {list(range(len(self.parents) + 1))}\nlines:",
            *(
                f"  - {{from: {parent}, to: {bus}, r_ohm: {z.real!r}, x_ohm: {z.imag!r}}}"
                for bus, (parent, z) in enumerate(zip(self.parents.tolist(), self.ohms.tolist(), strict=True), 1)
            ),
            "loads:",
            *(
                f"  - {{bus: {bus}, p_kw: {kva.real!r}, q_kvar: {kva.imag!r}}}"
                for bus, kva in enumerate((1000 * self.loads).tolist(), 1)
            ),
        ]
        study = [
            f"network: network.yaml\nprices: {{energy: {ENERGY_PRICE}, reactive: {REACTIVE_PRICE}}}\ndevices:",
            *(
                f"  - {{name: pv{k}, type: pv, bus: {2 * k}, s_kva: {RATING_PER_SUN * kw!r}, p_kw: {kw!r}, "
                "curtail: true}"
                for k, kw in enumerate((1000 * self.sun).tolist(), 1)
            ),
        ]
        (folder / "network.yaml").write_text("\n".join(network) + "\n")
        (folder / "study.yaml").write_text("\n".join(study) + "\n")
        return folder / "study.yaml"

    def solve_with_ipopt(self, strategy: str, repeats: int) -> tuple[float, float]:
        """On the exact branch-flow equations. Returns the cost, and the least seconds of the solve alone."""
        import casadi

        lines, units, z = len(self.parents), len(self.sun), self.ohms / KV**2
        flow_p, flow_q, squared_v, squared_i = (casadi.SX.sym(name, lines) for name in "PQvi")
        p, q = casadi.SX.sym("p", units), casadi.SX.sym("q", units)
        inner = np.flatnonzero(self.parents)
        above = casadi.DM.triplet(inner, self.parents[inner] - 1, np.ones(len(inner)), lines, lines)
        at = casadi.DM.triplet(2 * np.arange(units) + 1, np.arange(units), np.ones(units), lines, units)
        is_first = (self.parents == 0).astype(float)
        sending = above @ squared_v + SOURCE_PU**2 * is_first
        rows = casadi.vertcat(
            flow_p - z.real * squared_i - above.T @ flow_p - self.loads.real + at @ p,
            flow_q - z.imag * squared_i - above.T @ flow_q - self.loads.imag + at @ q,
            sending - squared_v - 2 * (z.real * flow_p + z.imag * flow_q) + abs(z) ** 2 * squared_i,
            squared_i * sending - flow_p**2 - flow_q**2,
            (p**2 + q**2) / (RATING_PER_SUN * self.sun) ** 2 - 1,
        )
        cost = casadi.dot(is_first, ENERGY_PRICE * flow_p + REACTIVE_PRICE * flow_q)
        options: dict[str, Any] = {"print_level": 0, "sb": "yes", "tol": 1e-8, "bound_relax_factor": 0}
        options["mu_strategy"] = strategy
        problem = {"x": casadi.vertcat(flow_p, flow_q, squared_v, squared_i, p, q), "f": cost, "g": rows}
        solver = casadi.nlpsol("peer", "ipopt", problem, {"print_time": False, "ipopt": options})
        free, level = np.full(lines, np.inf), np.ones(lines)
        arguments = {
            "x0": np.r_[np.zeros(2 * lines), level, np.zeros(lines + 2 * units)],
            "lbx": np.r_[-free, -free, BAND[0] ** 2 * level, -free, np.zeros(units), -free[:units]],
            "ubx": np.r_[free, free, BAND[1] ** 2 * level, free, self.sun, free[:units]],
            "lbg": np.r_[np.zeros(4 * lines), -free[:units]],
            "ubg": 0,
        }
        seconds = []
        for _ in range(repeats):
            started = time.perf_counter()
            answer = solver(**arguments)
            seconds.append(time.perf_counter() - started)
        return float(answer["f"]), min(seconds) if solver.stats()["success"] else np.inf
