"""OpenDSS commands that, run after the model's master file, reproduce one stored period."""

import re
from collections.abc import Iterator

from tapcut._errors import TapcutError
from tapcut._export.period import Entry, devices_of, regulator_size

NO_CUTOVER = "vminpu=0.01 vmaxpu=100"
IDEAL_SOURCE_OHM = 1e-8
PLAIN_NAME = re.compile(r"[\w.#$%&+:;<>?^-]+")


def word(text: str) -> str:
    """A name as one token, so that no part of it can be read as a command or a comment."""
    if PLAIN_NAME.fullmatch(text):
        return text
    for opening, closing in ('""', "''", "()", "[]", "{}"):
        if closing not in text and text.isprintable() and not text.startswith("@"):
            return f"{opening}{text}{closing}"
    raise TapcutError(f"the name {text!r} cannot be written in OpenDSS")


def _bus(name: str, *conductors: object) -> str:
    return word(".".join([name, *(str(int(float(str(conductor)))) for conductor in conductors)]))


def _law(entry: Entry, part: str) -> list[float] | float:
    """Three shares, or an exponent."""
    if f"exponent_{part}" in entry:
        return float(entry[f"exponent_{part}"])
    return [float(share) for share in entry.get(f"zip_{part}", [0, 0, 1])]


def _model(p: list[float] | float, q: list[float] | float, dropout: float) -> str:
    if isinstance(p, list) and isinstance(q, list):
        return f"model=8 zipv=[{' '.join(map(repr, [*p, *q, dropout]))}]"
    return f"model=4 cvrwatts={p!r} cvrvars={q!r}"


class Exporter:
    def __init__(self, period: Entry) -> None:
        self.period = period
        self.network = period["network"]
        self.origin = self.network["origin"]
        self.buses = {bus["name"]: bus for bus in self.network["buses"]}
        self.own_devices = {device["name"]: device for device in self.network.get("devices", [])}
        self.count = 0

    def new(self, kind: str, name: str) -> str:
        self.count += 1
        return f"new {kind}.{self.fresh_name(name)}"

    def fresh_name(self, name: str) -> str:
        return f"tapcut{self.count}_{re.sub(r'[^A-Za-z0-9]', '_', name)[:40]}"

    def kv(self, bus: str) -> float:
        return float(self.buses[bus]["kv"]) / 3**0.5

    def setting(self, device: Entry, quantity: str, conductor: object = 0) -> float:
        setpoints, name = self.period["setpoints"], f"{device['name']}.{quantity}"
        phase = int(float(str(conductor)))
        if not any(key in setpoints for key in (name, f"{name}.a", f"{name}.b", f"{name}.c")):  # It is held.
            return float(device.get("initial", {}).get(quantity, 0))
        return float(setpoints[name if name in setpoints else f"{name}.{'abc'[phase - 1] if phase <= 3 else phase}"])

    def ratio(self, device: Entry, conductor: object = 0) -> float:
        if "ratio" in device.get("initial", {}) and f"{device['name']}.tap" not in self.period["setpoints"]:
            return float(device["initial"]["ratio"])
        position = self.setting(device, "tap", conductor) - float(device.get("tap_neutral", 0))
        return 1 + position * float(device["step_pct"]) / 100

    def sources(self) -> Iterator[str]:
        for original, state in zip(self.origin["sources"], self.period["sources"], strict=True):
            command = f"edit {word('vsource.' + original['name'])} pu={state['v_pu'] / float(original['rated_pu'])!r}"
            if state["r_ohm"] is not None:
                r, x = state["r_ohm"], state["x_ohm"] or IDEAL_SOURCE_OHM
                command += f" r1={r!r} x1={x!r} r0={r!r} x0={x!r}"
            yield command

    def load(self, original: Entry, state: Entry) -> Iterator[str]:
        """Its whole state is set, so that nothing that the master file did to it matters."""
        target = word(f"load.{original['name']}")
        share = next(
            (float(d["kept_share"]) for d in self.origin["dropped_legs"] if d["name"] == original["name"]), 1.0
        )
        p_kw, q_kvar = state["p_kw"] / share, state["q_kvar"] / share
        p, q = _law(state, "p"), _law(state, "q")
        dropout = float(original.get("dropout_pu", 0))
        thresholds = "" if state["cutover"] else f" vlowpu=0.001 {NO_CUTOVER}"
        if (p, q) == (_law(original, "p"), _law(original, "q")) and state["cutover"] <= ("cutover" in original):
            yield f"edit {target} kw={p_kw!r} kvar={q_kvar!r}{thresholds}"
        elif isinstance(p, list) == isinstance(q, list):
            yield f"edit {target} kw={p_kw!r} kvar={q_kvar!r} {_model(p, q, dropout)}{thresholds}"
        else:  # No one model has a ZIP law for one part and an exponential law for the other.
            yield f"edit {target} kw={p_kw!r} kvar=0 {_model(p, p, dropout)}{thresholds}"
            for plus, minus in original["legs"]:
                yield (
                    f"{self.new('load', original['name'])} phases=1 bus1={_bus(original['bus'], plus, minus)} "
                    f"kv={float(original['leg_kv'])!r} kw=0 kvar={state['q_kvar'] / len(original['legs'])!r} "
                    f"{_model(q, q, dropout)} vlowpu=0.001 {NO_CUTOVER}"
                )

    def injection(self, name: str, bus: str, kv: float, kva: complex, model: str) -> str:
        rating = 10 * abs(kva) + 1
        return (
            f"{self.new('generator', name)} phases=1 bus1={bus} kv={kv!r} kw={kva.real!r} kvar={kva.imag!r} "
            f"kva={rating!r} {model}"
        )

    def generator(self, original: Entry, state: Entry) -> Iterator[str]:
        """One whose output has changed is replaced, since a PV system's or a battery's cannot simply be set."""
        kva = -complex(state["p_kw"], state["q_kvar"])
        target = word(original["name"])
        if abs(kva - complex(float(original["p_kw"]), float(original["q_kvar"]))) < 1e-9:
            yield from [] if state["cutover"] else [f"edit {target} {NO_CUTOVER}"]
            return
        yield f"edit {target} enabled=no"
        yield from self.replacement(original, kva, state["cutover"])

    def replacement(self, original: Entry, kva: complex, keeps_cutover: bool) -> Iterator[str]:
        cutover = original.get("cutover", {})
        model = 2 if "zip_p" in original else 5 if "zip_q" in original else 4 if cutover.get("law") == "fixed_q" else 1
        thresholds = (
            f"vminpu={float(cutover['v_min_pu'])} vmaxpu={float(cutover['v_max_pu'])}" if keeps_cutover else NO_CUTOVER
        )
        legs = self.legs(original)
        for plus, minus, kv in legs:
            bus = _bus(original["bus"], plus, minus)
            yield self.injection(original["name"], bus, kv, kva / len(legs), f"model={model} status=fixed {thresholds}")

    def held_units(self) -> Iterator[str]:
        devices = {device["name"]: device for device in devices_of(self.period)}
        for state in self.period["held"]:
            device = devices[state["name"]]
            if f"{state['name']}.q_kvar" in self.period["setpoints"]:  # One that follows its voltage has no other law.
                device = {key: value for key, value in device.items() if key not in ("zip_p", "zip_q", "cutover")}
            keeps_cutover = state["cutover"] and "cutover" in device
            yield from self.replacement(device, complex(state["p_kw"], state["q_kvar"]), keeps_cutover)

    def current_sources(self) -> Iterator[str]:
        """The import makes one for each terminal that is not grounded, and the second's current is reversed."""
        amperes = {}
        for source, factor in zip(self.network.get("current_sources", []), self.period["current_factors"], strict=True):
            element = source["origin"]["element"]
            sign = -1 if source["name"] == f"{element}.return" else 1
            amperes[element] = sign * factor * float(source["current_a"])
        for element, size in amperes.items():
            yield f"edit {word(element)} amps={size!r}"

    def repairs(self) -> Iterator[str]:
        """What the import did to the model."""
        for orphan in self.origin.get("orphans", []):
            yield f"edit {word(orphan)} enabled=no"
        if "orphans" in self.origin or "rebased" in self.origin:
            yield "makebuslist"
        for bus in self.origin.get("rebased", []):
            yield f"setkvbase bus={word(bus)} kvln={self.kv(bus)!r}"

    def loads(self) -> Iterator[str]:
        originals = [*self.network.get("loads", []), *self.network.get("generators", [])]
        for original, state in zip(originals, self.period["loads"], strict=True):
            yield from self.generator(original, state) if state["generates"] else self.load(original, state)
        for leg in self.period["injections"]:
            kva = complex(leg["p_kw"], leg["q_kvar"])
            yield self.injection(
                leg["name"], _bus(leg["bus"], *leg["conductors"]), leg["kv"], kva, f"model=1 status=fixed {NO_CUTOVER}"
            )

    def imported(self, device: Entry) -> Iterator[str]:
        target = word(device["origin"]["element"])
        if "bus" in device:  # A generator takes its place, since its output cannot simply be set.
            yield f"edit {target} enabled=no"
            return
        if device == self.own_devices.get(device["name"]) and device.get("held"):
            return
        if device["type"] == "reactor":
            yield f"{'close' if self.setting(device, 'step') else 'open'} {target} term=1"
            return
        if device["type"] == "regulator":
            yield f"edit {target} wdg={int(device['origin']['winding'])} tap={self.ratio(device)!r}"
            return
        states = [int(step < self.setting(device, "step")) for step in range(int(device["steps"]))]
        # The engine cannot solve a floating star point with every step out, so such a bank is opened instead.
        is_open = "floats" in device["origin"] and not any(states)
        states[0] |= is_open
        yield f"edit {target} states=[{' '.join(map(str, states))}]"
        yield f"{'open' if is_open else 'close'} {target} term=1"

    def legs(self, device: Entry) -> list[tuple[object, object, float]]:
        """The two conductors of each, and its rated kV."""
        phases = device.get("phases", self.buses[device["bus"]]["phases"])
        if "legs" in device:
            legs = device["legs"]
        elif device.get("connection", "wye").lower() == "delta":
            legs = [phases] if len(phases) == 2 else [[phases[k], phases[(k + 1) % 3]] for k in range(3)]
        else:
            legs = [[phase, device.get("neutral", 0)] for phase in phases]
        rated = []
        for plus, minus in legs:
            between_phases = {str(plus), str(minus)} <= set(self.buses[device["bus"]]["phases"])
            kv = self.kv(device["bus"]) * (3**0.5 if between_phases else 1)
            rated.append((plus, minus, float(device.get("leg_kv", kv))))
        return rated

    def bank(self, device: Entry) -> Iterator[str]:
        """One that is out is made too, so that every period has the same elements under the same names."""
        legs = self.legs(device)
        for plus, minus, kv in legs:
            share = self.setting(device, "step", plus) / float(device.get("steps", 1))
            kvar = float(device["q_kvar"]) / len(legs) * (share or 1)
            yield (
                f"{self.new(device['type'].lower(), device['name'])} phases=1 bus1={_bus(device['bus'], plus)} "
                f"bus2={_bus(device['bus'], minus)} kv={kv!r} kvar={kvar!r} enabled={'yes' if share else 'no'}"
            )

    def transformer(self, name: str, buses: tuple[str, str], kvs: tuple[float, float], mva: float, z: complex) -> str:
        return (
            f"{self.new('transformer', name)} phases=1 windings=2 ppm=0 xhl={100 * z.imag or 1e-9!r} "
            f"%loadloss={100 * z.real!r} "
            f"wdg=1 bus={buses[0]} kv={kvs[0]!r} kva={1000 * mva!r} wdg=2 bus={buses[1]} kv={kvs[1]!r} "
            f"kva={1000 * mva!r}"
        )

    def oltc(self, device: Entry) -> Iterator[str]:
        """An ideal transformer with half of the impedance, the core, and the other half."""
        source = self.network["sources"][0]
        bus, phases, name = source["bus"], source["phases"], device["name"]
        kv, mva = self.kv(bus), float(device["s_mva"]) / len(phases)
        half, ohms = complex(float(device.get("r_pu", 0)), float(device["x_pu"])) / 2, kv**2 / mva
        middle = self.fresh_name(name)
        yield f"edit {word('vsource.' + source['name'])} bus1={_bus('tapcut_primary', *phases)}"
        for phase in phases:
            ratio, inner = self.ratio(device, phase), _bus(middle, phase)
            yield self.transformer(name, (_bus("tapcut_primary", phase), inner), (kv * ratio, kv), mva, half / ratio)
            yield (
                f"{self.new('reactor', name)} phases=1 bus1={inner} bus2={_bus(bus, phase)} "
                f"r={half.real * ohms!r} x={half.imag * ohms!r}"
            )
            r, x = (float(device.get(key, 1e12)) * ohms for key in ("rc_pu", "xm_pu"))
            yield f"{self.new('reactor', name)} phases=1 bus1={inner} r=0 x={x!r} rp={r!r}"

    def regulator(self, device: Entry) -> Iterator[str]:
        near, far = device["from"], device["to"]
        phases = device.get("phases", self.buses[far]["phases"])
        kvs = (self.kv(near), self.kv(far))
        for line in self.network.get("lines", []):
            if {line["from"], line["to"]} == {near, far}:
                is_first = line["from"] == near
                conductors = line["phases"] if is_first else line.get("to_phases", line["phases"])
                far, kvs = re.sub(r"[^\w-]", "_", f"{device['name']}_out"), (kvs[0], kvs[0])
                element = line["name"] if line["name"].startswith("reactor.") else f"line.{line['name']}"
                yield f"edit {word(element)} bus{1 if is_first else 2}={_bus(far, *conductors)}"
        mva, z = regulator_size(device)
        for phase in phases:
            tapped = (kvs[0], kvs[1] * self.ratio(device, phase))
            yield self.transformer(
                device["name"],
                (_bus(near, phase), _bus(far, phase)),
                tapped,
                mva / len(phases),
                z,
            )
        if far != device["to"]:
            yield "makebuslist"
            yield f"setkvbase bus={word(far)} kvln={kvs[1]!r}"

    def devices(self) -> Iterator[str]:
        builders = {"capacitor": self.bank, "reactor": self.bank, "oltc": self.oltc, "regulator": self.regulator}
        for device in devices_of(self.period):
            if "origin" in device:
                yield from self.imported(device)
            elif "terms" in device or "table" in device:
                raise TapcutError(f'the device "{device["name"]}" is given by its admittance, and cannot be exported')
            elif device["type"].lower() in builders:
                yield from builders[device["type"].lower()](device)


def commands(period: Entry) -> list[str]:
    exporter = Exporter(period)
    return [
        "! Run these commands after the model's master file.",
        "set mode=snapshot",
        "set controlmode=off loadmult=1 year=0 tolerance=1e-8 maxiterations=300",
        *exporter.repairs(),
        *exporter.sources(),
        *exporter.current_sources(),
        *exporter.devices(),
        *exporter.loads(),
        *exporter.held_units(),
        "solve",
    ]
