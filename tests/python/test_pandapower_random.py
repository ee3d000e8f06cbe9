"""Random nets with every feature agree with pandapower, and their schedules replay there."""

import numpy as np
import pandapower as pp
import pandas as pd
import pytest

from harness import solve
from pandapower_nets import assert_replays, empty_net, follow, imported, refusal

TABLE_STEPS = np.arange(-3, 8)


class RandomNet:
    def __init__(self, seed):
        self.random = np.random.default_rng(seed)
        self.net = empty_net()
        self.net.sn_mva = self.pick(1, 10)
        self.high, head = self.bus(110), self.bus(20)
        self.medium = [head]
        pp.create_ext_grid(self.net, self.high, vm_pu=self.between(1, 1.03), va_degree=self.pick(0, 20))
        for step in (self.transformers, self.lines, self.demand, self.units, self.shunts, self.options, self.series):
            step()

    def pick(self, *choices):
        return choices[self.random.integers(len(choices))]

    def between(self, lowest, highest):
        return float(self.random.uniform(lowest, highest))

    def chance(self, share=0.4):
        return self.random.random() < share

    def bus(self, kv, **cells):
        return pp.create_bus(self.net, kv, index=3 * len(self.net.bus) + 1, **cells)

    def somewhere(self):
        return self.pick(*self.medium)

    def taps(self, sides, prefix="tap"):
        kind, neutral = self.pick("Ratio", "Ratio", "Symmetrical", "Ideal", None), self.pick(0, 4)
        cells = {"side": self.pick(*sides), "changer_type": kind, "neutral": neutral}
        cells |= {"min": neutral - 3, "max": neutral + 3, "pos": neutral + self.pick(-2, 0, 1)}
        cells |= {"step_percent": self.pick(1.25, -0.8), "step_degree": self.pick(0, np.nan, 25)}
        if kind == "Ideal":
            cells |= self.pick({"step_percent": np.nan, "step_degree": 0.4}, {"step_degree": np.nan})
        cells = {f"{prefix}_{key}": value for key, value in cells.items()}
        if prefix == "tap" and self.chance(0.25):
            cells |= {"tap_dependency_table": True, "id_characteristic_table": 0, "tap_changer_type": "Tabular"}
        return cells

    def transformers(self):
        net, head, shift = self.net, self.medium[0], self.pick(0, 150)
        table = {"id_characteristic": 0, "step": TABLE_STEPS, "voltage_ratio": 1 + np.tanh(TABLE_STEPS / 9) / 20}
        table["angle_deg"] = TABLE_STEPS / 10
        for side in ("", "_hv", "_mv", "_lv"):
            table |= {f"vk{side}_percent": 11 + len(side) / 3 + TABLE_STEPS / 8, f"vkr{side}_percent": 0.4}
        net["trafo_characteristic_table"] = pd.DataFrame(table)
        second = self.taps(("hv", "lv"), "tap2") if self.chance() else {}
        cells = {"shift_degree": shift, "parallel": self.pick(1, 2), **self.taps(("hv", "lv")), **second}
        pp.create_transformer_from_parameters(
            net, self.high, head, 25, 110, self.pick(20, 21), 0.4, 12, 14, 0.1, **cells
        )
        if self.chance(0.6):
            middle, low = self.bus(20), self.bus(10, in_service=self.chance(0.8))
            cells = {"shift_mv_degree": shift, "shift_lv_degree": 150, **self.taps(("hv", "mv", "lv"))}
            ratings = (110, 20, 10.5, 40, 25, 15, 10, 11, 12, 0.3, 0.31, 0.32, 30, 0.2)
            pp.create_transformer3w_from_parameters(
                net, self.high, middle, low, *ratings, tap_at_star_point=self.chance(), **cells
            )
            pp.create_load(net, low, 2, 0.5)
            pp.create_switch(net, low, 0, "t3", closed=self.chance(0.7))
            self.medium.append(middle)
        if self.chance():
            low = self.bus(0.4, in_service=self.chance(0.7))
            spare = pp.create_transformer_from_parameters(net, head, low, 0.63, 20, 0.4, 1, 6, 1, 0.3)
            pp.create_switch(net, low, spare, "t", closed=self.chance())
            pp.create_load(net, low, 0.1)

    def line(self, near, far):
        cells = {"parallel": self.pick(1, 2), "g_us_per_km": self.pick(0, 2), "alpha": 0.004}
        cells |= {"temperature_degree_celsius": self.between(10, 80), "max_loading_percent": 100}
        return pp.create_line_from_parameters(self.net, near, far, self.between(1, 4), 0.2, 0.3, 250, 0.5, **cells)

    def lines(self):
        net = self.net
        for _ in range(5):
            near, far, kind = self.somewhere(), self.bus(20), self.pick("line", "line", "switch", "impedance")
            if kind == "line":
                self.line(near, far)
            elif kind == "switch":
                pp.create_switch(net, near, far, "b", z_ohm=self.pick(0, 0.2))
            else:
                pp.create_impedance(
                    net, near, far, 0.01, 0.02, 10, rtf_pu=0.011, xtf_pu=0.023, bf_pu=0.002, gt_pu=0.001
                )
            self.medium.append(far)
        pp.create_switch(net, far, self.line(self.medium[0], far), "l", closed=self.chance())
        self.line(self.somewhere(), self.bus(20, in_service=False))

    def demand(self):
        net = self.net
        for _ in range(4):
            law = (
                {"const_z_p_percent": 40, "const_i_p_percent": 20, "const_i_q_percent": 70} if self.chance(0.15) else {}
            )
            pp.create_load(net, self.somewhere(), self.between(0.3, 1.5), 0.3, scaling=self.pick(1, 0.8), **law)
        pp.create_motor(net, self.somewhere(), 0.3, 0.85, 92, 80, in_service=self.chance())
        pp.create_ward(net, self.somewhere(), 0.2, 0.1, 0.1, -0.05, in_service=self.chance())
        pp.create_xward(net, self.somewhere(), 0.2, 0.1, 0.1, 0.05, 2, 30, 1.01, in_service=self.chance())
        pp.create_asymmetric_load(net, self.somewhere(), 0.1, 0.2, 0, 0.05, in_service=self.chance())

    def units(self):
        net = self.net
        for kind in ("PV", "WP", None):
            limits = {"min_p_mw": 0, "max_p_mw": 1, "min_q_mvar": -0.2, "max_q_mvar": 0.3} if self.chance() else {}
            cells = {"type": kind, "controllable": bool(limits), "scaling": self.pick(1, 0.5), **limits}
            pp.create_poly_cost(net, pp.create_sgen(net, self.somewhere(), 0.6, 0.4, **cells), "sgen", self.pick(5, 70))
        pp.create_storage(net, self.somewhere(), self.pick(-0.3, 0.3), max_e_mwh=1, q_mvar=0.05)
        pp.create_asymmetric_sgen(net, self.somewhere(), 0, 0.1, 0, in_service=self.chance())
        for _ in range(self.pick(0, 1, 2)):
            reach = self.pick(0.3, 3)
            pp.create_gen(net, self.somewhere(), 0.5, vm_pu=1.01, min_q_mvar=-reach, max_q_mvar=reach)

    def shunts(self):
        net = self.net
        steps = {"id_characteristic": 0, "step": [1, 2], "q_mvar": [-0.2, -0.7], "p_mw": [0.001, 0.002]}
        net["shunt_characteristic_table"] = pd.DataFrame(steps)
        for mvar in (-0.3, 0.2):
            table = {"step_dependency_table": True, "id_characteristic_table": 0} if self.chance(0.25) else {}
            cells = {"p_mw": self.pick(0, 0.002), "vn_kv": self.pick(20, 21), "step": self.pick(1, 2), "max_step": 2}
            pp.create_shunt(net, self.somewhere(), mvar, **cells, **table)

    def options(self):
        options = {"consider_line_temperature": True, "trafo_model": "pi", "switch_rx_ratio": 0.5}
        options |= {"trafo3w_losses": self.pick("mv", "star"), "neglect_open_switch_branches": True}
        pp.set_user_pf_options(self.net, **{key: value for key, value in options.items() if self.chance(0.25)})

    def series(self):
        if self.chance():
            follow(self.net, "load", "p_mw", [self.net.load.index[-1]], [0.2, 1.4])
            follow(self.net, "sgen", "p_mw", 0, [0.9, 0])


@pytest.mark.parametrize("seed", [0, *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(1, 14))])
@pytest.mark.filterwarnings("ignore::RuntimeWarning", "ignore::UserWarning")
def test_a_random_net_agrees_and_replays(seed):
    net = RandomNet(seed).net
    if seed == 13:
        pp.create_dcline(net, net.bus.index[1], net.bus.index[2], 0.1, 1, 0, 1, 1)
        assert '"dcline 0"' in refusal(net)
        return
    imported(net)
    held_taps = "devices=[{all: regulator, fixed: false}]"
    rows = solve("study.yaml", "solver.node_limit=20", *([held_taps] if seed % 2 else []))
    assert_replays(net, period=len(rows) - 1)
