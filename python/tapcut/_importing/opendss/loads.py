"""OpenDSS's loads, and the connection and the voltage law of whatever else draws or gives power."""

from dataclasses import dataclass

from tapcut._importing.conversion import Conversion, Entry
from tapcut._importing.opendss.engine import Element, Engine, Node
from tapcut._importing.opendss.shapes import Shapes

IMPEDANCE, CURRENT = [1, 0, 0], [0, 1, 0]

# By class and model: the law inside the thresholds, where it is not constant power, and the law outside.
LAWS: dict[tuple[str, int], tuple[Entry, str | None]] = {
    ("load", 1): ({}, "blend"),
    ("load", 2): ({"zip_p": IMPEDANCE, "zip_q": IMPEDANCE}, None),
    ("load", 3): ({"zip_q": IMPEDANCE}, "power"),
    ("load", 4): ({}, "power"),
    ("load", 5): ({"zip_p": CURRENT, "zip_q": CURRENT}, "blend"),
    ("load", 6): ({}, "fixed_q"),
    ("load", 7): ({"zip_q": IMPEDANCE}, "fixed_q"),
    ("load", 8): ({}, "blend"),
    ("generator", 1): ({}, "impedance"),
    ("generator", 2): ({"zip_p": IMPEDANCE, "zip_q": IMPEDANCE}, None),
    ("generator", 3): ({}, None),
    ("generator", 4): ({}, "fixed_q"),
    ("generator", 5): ({"zip_q": IMPEDANCE}, "fixed_q"),
    ("generator", 7): ({}, "impedance"),
    ("pvsystem", 1): ({}, "impedance"),
    ("pvsystem", 2): ({"zip_p": IMPEDANCE, "zip_q": IMPEDANCE}, None),
    ("storage", 1): ({}, "impedance"),
    ("storage", 2): ({"zip_p": IMPEDANCE, "zip_q": IMPEDANCE}, None),
}


@dataclass
class Consumer:
    element: Element
    legs: list[tuple[Node, Node]]
    entry: Entry
    model: int


def legs_of(element: Element, delta: bool = False) -> list[tuple[Node, Node]]:
    nodes = element.terminals[0]
    if delta or len(nodes) == element.phases:
        return [(nodes[phase], nodes[(phase + 1) % len(nodes)]) for phase in range(element.phases)]
    return [(node, nodes[-1]) for node in nodes[:-1]]


def _read_load(engine: Engine, element: Element, model: int) -> Entry:
    loads = engine.circuit.Loads
    loads.Name = element.name
    is_variable = int(loads.Status) == 0
    scales = "neither" if not is_variable else "p" if model in (6, 7) else "both"
    multiplier = engine.circuit.Solution.LoadMult
    entry: Entry = {
        "p_kw": loads.kW * (multiplier if is_variable else 1),
        "q_kvar": loads.kvar * (multiplier if scales == "both" else 1),
        **({} if scales == "both" else {"scales": scales}),
    }
    if model == 4:
        entry |= {"exponent_p": loads.CVRwatts, "exponent_q": loads.CVRvars}
    if model == 8:
        shares = list(loads.ZIPV)
        if len(shares) != 7:
            raise engine.refuse(element.full_name, "model 8 needs the seven values of ZIPV")
        entry |= {"zip_p": shares[:3], "zip_q": shares[3:6], **({"dropout_pu": shares[6]} if shares[6] > 0 else {})}
    return entry


def read(engine: Engine, element: Element) -> Consumer:
    name = element.full_name
    model = int(engine.number(name, "model"))
    if (element.kind, model) not in LAWS:
        raise engine.refuse(name, f"model {model} is a user-written model")
    if any(element.closed[0]) and not element.is_closed:
        raise engine.refuse(name, "only some of its conductors are open")
    inside, outside = LAWS[element.kind, model]
    delta = engine.text(name, "conn") in ("delta", "ll")
    legs = legs_of(element, delta)
    entry: Entry = {
        "name": element.name,
        "bus": element.terminals[0][0][0],
        "legs": [[plus[1], minus[1]] for plus, minus in legs],
        "leg_kv": engine.number(name, "kv") / (3**0.5 if element.phases in (2, 3) and not delta else 1),
        **(_read_load(engine, element, model) if element.kind == "load" else {}),
        **inside,
    }
    if outside:
        lowest = {"v_low_pu": engine.number(name, "vlowpu")} if element.kind == "load" else {}
        limits = {"v_min_pu": engine.number(name, "vminpu"), "v_max_pu": engine.number(name, "vmaxpu")}
        entry["cutover"] = {"law": outside, **lowest, **limits}
    return Consumer(element, legs, entry, model)


def is_on_dead_phase(consumer: Consumer, energised: set[Node]) -> bool:
    return any(1 <= node[1] <= 3 and node not in energised for leg in consumer.legs for node in leg)


def lift_cutover(engine: Engine, consumers: list[Consumer], energised: set[Node]) -> None:
    for consumer in consumers:
        if not is_on_dead_phase(consumer, energised):
            lowest = {"vlowpu": 0.001} if consumer.element.kind == "load" else {}
            engine.edit(consumer.element.full_name, vminpu=0.01, vmaxpu=100, **lowest)


def measure_growth(engine: Engine, consumers: list[Consumer], energised: set[Node]) -> None:
    """After "set year", each load has grown by its own curve or by the default rate."""
    if engine.circuit.Solution.Year == 0:
        return
    engine.command("batchedit load..* model=1")
    if engine.solve() is None:
        raise engine.refuse("set year", "the power flow has no solution with the grown loads")
    for load in consumers:
        rated = abs(complex(load.entry["p_kw"], load.entry["q_kvar"]))
        if load.element.kind == "load" and rated and not is_on_dead_phase(load, energised):
            drawn = -engine.output(load.element.full_name)
            growth = round(drawn.real / load.entry["p_kw"] if load.entry["p_kw"] else abs(drawn) / rated, 8)
            load.entry |= {key: load.entry[key] * growth for key in ("p_kw", "q_kvar")}


def keep_live_legs(conversion: Conversion, consumer: Consumer, energised: set[Node], coupled: set[Node]) -> None:
    """Leaves out the legs that nothing couples to a source, with their share of every power and rating."""
    entry = consumer.entry
    kept = [[plus[1], minus[1]] for plus, minus in live_legs(consumer, coupled)]
    if len(kept) < len(consumer.legs):
        share = len(kept) / len(consumer.legs)
        for keys in (entry, entry.get("initial", {})):
            keys |= {key: value * share for key, value in keys.items() if key.endswith(("_kw", "_kvar", "_kva"))}
        entry["legs"] = kept
        if consumer.element.kind == "load":
            conversion.header["origin"]["dropped_legs"].append({"name": entry["name"], "kept_share": share})
    if "cutover" in entry and is_on_dead_phase(consumer, energised):
        entry["cutover"]["always"] = True


def live_legs(consumer: Consumer, coupled: set[Node]) -> list[tuple[Node, Node]]:
    return [(plus, minus) for plus, minus in consumer.legs if plus != minus and (plus in coupled or minus in coupled)]


def follow_shape(engine: Engine, shapes: Shapes, load: Consumer) -> None:
    name, entry = load.element.full_name, load.entry
    status = engine.text(name, "status")
    shape = shapes.of(load.element) if status != "fixed" else None
    multiplier = engine.circuit.Solution.LoadMult
    if status == "exempt" and shapes.kind == "yearly" and multiplier != 1:  # Only this mode exempts nothing.
        shape = (shape or shapes.level()).times(multiplier)
    if shape is None:
        return
    shapes.follow(entry, entry, shape)
    if load.model in (6, 7):
        entry["q_shape"] = shapes.column("constant", shapes.level().p)
