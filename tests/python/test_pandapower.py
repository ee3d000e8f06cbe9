import pandapower as pp
import pandapower.networks as networks
import pytest

from harness import flow, phasors, rejected, solve, tapcut


def everything():
    """Two grids, a phase shifter, a tapped low side, switches of each kind, a shunt and a regulating generator."""
    net = networks.create_cigre_network_mv(with_der="all")
    columns = [
        "tap_changer_type",
        "tap_side",
        "tap_neutral",
        "tap_min",
        "tap_max",
        "tap_pos",
        "tap_step_percent",
        "tap_step_degree",
    ]
    net.trafo = net.trafo.astype({"tap_changer_type": object, "tap_side": object})
    net.trafo.loc[0, columns] = ["Ratio", "lv", 0, -9, 9, 2, 1.5, 0]
    net.trafo.loc[1, columns] = ["Ratio", "hv", 5, 0, 10, 3, 1.0, 40]
    net.trafo[["pfe_kw", "i0_percent"]] = [14, 0.2]
    far, twin = pp.create_bus(net, 20), pp.create_bus(net, 20)
    pp.create_ext_grid(net, far, vm_pu=1.01, va_degree=-35)
    pp.create_line(net, far, 14, 9, "NA2XS2Y 1x95 RM/25 12/20 kV", parallel=2)
    pp.create_switch(net, 9, twin, "b")
    pp.create_shunt(net, twin, q_mvar=-0.2, step=1, max_step=3)
    pp.create_shunt(net, 4, q_mvar=0.1, p_mw=0.01)
    pp.create_gen(net, 6, p_mw=0.3, vm_pu=1.0)
    return net


NETWORKS = {
    "cigre-mv": networks.create_cigre_network_mv,
    "cigre-lv": networks.create_cigre_network_lv,
    "oberrhein": networks.mv_oberrhein,
    "oberrhein-generation": lambda: networks.mv_oberrhein("generation", include_substations=True),
    "kerber-village": networks.create_kerber_dorfnetz,
    "kerber-overhead": networks.create_kerber_landnetz_freileitung_1,
    "everything": everything,
}


@pytest.mark.parametrize("name", NETWORKS)
def test_the_flow_agrees_with_runpp(name):
    net = NETWORKS[name]()
    pp.to_json(net, "net.json")
    tapcut("import", "net.json", "-o", ".")
    pp.runpp(net, calculate_voltage_angles=True, tolerance_mva=1e-9, numba=False)
    theirs = phasors(net.res_bus.index, net.res_bus.vm_pu, net.res_bus.va_degree)
    assert (flow("study.yaml") - theirs).abs().max(skipna=False) < 1e-6
    assert solve("study.yaml").status[0] in ("optimal", "infeasible")
    tapcut("verify", "results.h5")


def test_an_element_without_a_model_is_refused_by_name():
    net = networks.create_cigre_network_mv()
    pp.create_ward(net, 3, 0.1, 0.1, 0, 0)
    pp.to_json(net, "net.json")
    assert "ward 0" in rejected("import", "net.json", "-o", "out")
