"""Python statements that, run with the loaded model as `net`, reproduce one stored period in pandapower.

The statements hold only numbers, names from this file, and users' text as string literals.
"""

import re
from collections import defaultdict
from collections.abc import Iterator
from typing import Any

from tapcut._errors import TapcutError
from tapcut._export.pandapower_additions import Additions
from tapcut._export.period import Entry
from tapcut._export.python_text import call, is_true, put, whole

LOAD_NAME = re.compile(r"(load|motor|ward|xward|asymmetric_load)(\d+)(?:_([abc]))?")
CONSTANT_POWER = [(1.0, 0.0)]
NO_SHARES = {f"const_{kind}_{part}_percent": 0.0 for part in "pq" for kind in "zi"}
AT_LIMIT_KVAR = 1e-4
# pandapower has no exponential law, and applies the mean of a bus's shares to all the power there.
OWN_LAWS = """\
for _ in range(100):  # Each of these loads draws what its own law gives at its voltage.
    {flow}
    change = 0
    for (index, column), terms in laws.items():
        vm_pu = net.res_bus.vm_pu[net.load.bus[index]]
        power = sum(factor * vm_pu**exponent for factor, exponent in terms)
        change = max(change, abs(power - net.load.at[index, column]))
        net.load.at[index, column] = power
    if change < 1e-9:
        break"""


def _terms(load: Entry, part: str) -> list[tuple[float, float]]:
    """Shares, each with its exponent."""
    if f"exponent_{part}" in load:
        return [(1.0, float(load[f"exponent_{part}"]))]
    return [(float(share), float(2 - k)) for k, share in enumerate(load[f"zip_{part}"]) if share]


def _literal(text: Any) -> Any:
    """The stored network holds every value as text."""
    if str(text).lower() in ("true", "false"):
        return is_true(text)
    try:
        return float(text)
    except ValueError:
        return str(text)


class _Exporter(Additions):
    def __init__(self, period: Entry) -> None:
        super().__init__(period)
        self.laws: list[str] = []
        self.outputs: defaultdict[str, complex] = defaultdict(complex)
        for leg in period["injections"]:
            self.outputs[leg["name"]] += complex(leg["p_kw"], leg["q_kvar"]) / 1000
        self.outputs.update({unit["name"]: complex(unit["p_kw"], unit["q_kvar"]) / 1000 for unit in period["held"]})
        self.originals = [*self.network.get("loads", []), *self.network.get("generators", [])]
        self.mixed = self._mixed_junctions()

    def _mixed_junctions(self) -> set[str]:
        laws = defaultdict(set)
        for original, state in zip(self.originals, self.period["loads"], strict=True):
            laws[self.junction(original["bus"])].add((*_terms(state, "p"), None, *_terms(state, "q")))
        for device in self.devices:
            if device["name"] in self.outputs:
                laws[self.junction(device["bus"])].add((*CONSTANT_POWER, None, *CONSTANT_POWER))
        return {junction for junction, found in laws.items() if len(found) > 1}

    def flow(self) -> str:
        return f"pp.{'runpp_3ph' if self.by_phase else 'runpp'}(net, max_iteration=100)"

    def options(self) -> Iterator[str]:
        """A study's load laws count, whatever the model says of its own."""
        stated = {str(key): _literal(value) for key, value in self.origin["options"].items()}
        stated.pop("voltage_depend_loads", None)
        yield f"net.user_pf_options = {stated!r}"
        if "sn_mva" in self.origin:
            yield f"net.sn_mva = {float(self.origin['sn_mva'])!r}  # The tolerance of runpp_3ph is a share of it."
        for copy in self.origin.get("tap_tables", []):
            shared, own = whole(copy["shared"]), whole(copy["own"])
            yield "rows = net.trafo_characteristic_table  # Transformers that share one would all take one position."
            yield f"own = rows[rows.id_characteristic == {shared}].assign(id_characteristic={own})"
            yield "net.trafo_characteristic_table = pd.concat([rows, own], ignore_index=True)"
            yield put(copy["table"], copy["index"], id_characteristic_table=own)

    def sources(self) -> Iterator[str]:
        for original, state in zip(self.network["sources"], self.period["sources"], strict=True):
            for table, index in self.holders(original):
                yield put(table, index, vm_pu=float(state["v_pu"]))

    def _shares(self, index: str, original: Entry, state: Entry) -> tuple[Entry, list[str]]:
        """A load's cells for its law, or else its entries in the loop that applies the law."""
        terms = {part: _terms(state, part) for part in "pq"}
        cells = dict(NO_SHARES)
        if all(law == CONSTANT_POWER for law in terms.values()):
            return cells, []
        if self.by_phase:
            raise TapcutError("runpp_3ph takes every load at constant power, so the study's load laws cannot be set")
        fits = all(
            exponent in (0, 1, 2) and (exponent or share >= 0) for law in terms.values() for share, exponent in law
        )
        if fits and self.junction(original["bus"]) not in self.mixed:
            for part, law in terms.items():
                cells |= {f"const_{'piz'[int(k)]}_{part}_percent": 100 * share for share, k in law if k}
            if all(cells[f"const_z_{part}_percent"] + cells[f"const_i_{part}_percent"] <= 100 for part in "pq"):
                return cells, []
        rated = {"p": ("p_mw", state["p_kw"] / 1000), "q": ("q_mvar", state["q_kvar"] / 1000)}
        return NO_SHARES, [
            f"laws[{index}, {column!r}] = {[(power * share, k) for share, k in terms[part]]!r}"
            for part, (column, power) in rated.items()
        ]

    def load(self, original: Entry, state: Entry) -> Iterator[str]:
        found = LOAD_NAME.fullmatch(str(original.get("name")))
        if not found or state["generates"]:
            raise TapcutError(f'"{state["name"]}" is not of the imported model; add it to the model, and import again')
        table, index, phase = found.groups()
        p, q = state["p_kw"] / 1000, state["q_kvar"] / 1000
        shares, laws = self._shares(str(int(index)) if table == "load" else "added", original, state)
        is_constant = not laws and not any(shares.values())
        if table == "load":
            yield put(table, index, p_mw=p, q_mvar=q, scaling=1.0, in_service=True, **shares, **self.wiring(original))
        elif phase and is_constant:
            yield self.put_phase(table, index, phase, complex(p, q), original)
        elif table.endswith("ward") and is_constant and not self.by_phase:
            yield put(table, index, ps_mw=p, qs_mvar=q)
        else:  # Only a load takes any power and any law.
            yield put(table, index, **({"ps_mw": 0.0, "qs_mvar": 0.0} if "ward" in table else {"in_service": False}))
            yield "added = " + call("load", bus=self.bus(original["bus"]), p_mw=p, q_mvar=q, name=found[0], **shares)
        if laws and not self.laws:
            yield "laws = {}"
        self.laws += laws
        yield from laws

    def wiring(self, entry: Entry) -> Entry:
        """runpp_3ph skips what has any other type."""
        is_delta = entry.get("connection") == "delta" or any(whole(leg[1]) for leg in entry.get("legs", []))
        return {"type": "delta" if is_delta else "wye"} if self.by_phase else {}

    def put_phase(self, table: str, index: Any, phase: str, mva: complex, entry: Entry) -> str:
        powers = {f"p_{phase}_mw": mva.real, f"q_{phase}_mvar": mva.imag}
        return put(table, index, **powers, scaling=1.0, in_service=True, **self.wiring(entry))

    def _holds_voltage(self, device: Entry, mvar: float) -> bool:
        """Whether it can stay a gen: it is alone at its bus, and short of its limits."""
        is_held = f"{device['name']}.p_kw" not in self.period["setpoints"]
        gens = [other for other in self.devices if other.get("origin", {}).get("table") == "gen"]
        holders = [self.junction(other["bus"]) for other in (*gens, *self.network["sources"])]
        is_alone = holders.count(self.junction(device["bus"])) == 1
        limits = (float(device[key]) for key in ("q_min_kvar", "q_max_kvar") if key in device)
        is_inside = all(abs(1000 * mvar - limit) > AT_LIMIT_KVAR for limit in limits)
        is_plain = "v_shape" not in device and is_true(device.get("held_unclipped"))
        return "regulates_v_pu" in device and is_held and is_alone and is_inside and is_plain

    def unit(self, device: Entry) -> Iterator[str]:
        table, index, name = device["origin"]["table"], device["origin"]["index"], device["name"]
        mva = self.outputs[name]
        if table == "xward":
            if device.get("fixed") is not None and not is_true(device["fixed"]):
                raise TapcutError(f'"{name}" is part of an xward, whose reactive power pandapower cannot set')
            yield put(table, index, vm_pu=float(device["regulates_v_pu"]))
        elif table == "asymmetric_sgen":
            yield self.put_phase(table, index, device["origin"]["phase"], mva, device)
        elif table == "gen" and self._holds_voltage(device, mva.imag):
            yield put(table, index, p_mw=mva.real, scaling=1.0, vm_pu=float(device["regulates_v_pu"]))
        elif table == "gen" or (self.by_phase and (table == "storage" or is_true(device.get("per_phase")))):
            yield put(table, index, in_service=False) + "  # An sgen stands in, to give exactly this output."
            yield from self.injection(device, mva)
        else:
            mva *= 1 if table == "sgen" else -1
            cells = {"p_mw": mva.real, "q_mvar": mva.imag, "scaling": 1.0, "in_service": True}
            yield put(table, index, **cells, **(NO_SHARES if table == "load" else {}), **self.wiring(device))

    def stepped(self, device: Entry) -> Iterator[str]:
        origin = device["origin"]
        position = self.position(device)
        cells = {str(key): _literal(value) for key, value in origin.get("enabling", {}).items()}
        if cells and position == float(device.get("tap_neutral", 0)):
            cells = {}
        if is_true(origin.get("off_at_zero")) and position == 0:
            yield put("shunt", origin["index"], step=0, step_dependency_table=False)
        else:
            yield put(origin["table"], origin["index"], **{origin["column"]: position}, **cells)

    def all_devices(self) -> Iterator[str]:
        for device in self.devices:
            if "origin" in device:
                yield from self.stepped(device) if "column" in device["origin"] else self.unit(device)
            elif device["name"] in self.outputs:
                yield from self.injection(device, self.outputs[device["name"]])
            else:
                yield from self.added(device)

    def loads(self) -> Iterator[str]:
        for original, state in zip(self.originals, self.period["loads"], strict=True):
            yield from self.load(original, state)


def statements(period: Entry) -> tuple[list[str], list[str]]:
    """Those that set the period, and those that solve it."""
    if "options" not in period["network"]["origin"]:
        raise TapcutError(
            "this network was imported by an earlier tapcut, which did not keep pandapower's tap positions; "
            "import the model again, and run the study on that"
        )
    if period["study"].get("three_phase") is not None:
        raise TapcutError("a study with three_phase has no counterpart in the balanced pandapower model")
    exporter = _Exporter(period)
    imports = ["import pandapower as pp", *(["import pandas as pd"] if "tap_tables" in exporter.origin else [])]
    setup = [*imports, *exporter.options(), *exporter.sources(), *exporter.loads(), *exporter.all_devices()]
    setup += exporter.source_impedances()
    laws = OWN_LAWS.format(flow=exporter.flow()).splitlines() if exporter.laws else []
    return setup, [*laws, exporter.flow()]


def commands(period: Entry) -> list[str]:
    setup, flow = statements(period)
    return ['# Run these statements with the model freshly loaded as "net".', *setup, *flow]
