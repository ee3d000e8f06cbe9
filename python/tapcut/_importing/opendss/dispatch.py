"""Asks the engine what storage, dispatched generators and some PV systems give in each period.

That hangs on their shapes, triggers and stored energy, and not on the voltage. So they are stepped through time on
stiff buses of their own, which takes no longer on a large feeder than on a small one.
"""

import numpy as np

from tapcut._importing.opendss.engine import Engine
from tapcut._importing.opendss.loads import Consumer


def _isolate(engine: Engine, units: list[Consumer]) -> None:
    kept = {unit.element.full_name for unit in units}
    for name in engine.names(enabled=True):
        if name not in kept:
            engine.activate(name).Enabled = False
    for count, unit in enumerate(units):
        name, phases = unit.element.full_name, unit.element.phases
        kv = engine.number(name, "kv") * (3**0.5 if phases == 1 else 1)
        engine.command(f"new vsource.tapcut{count} bus1=tapcut{count} basekv={kv!r} r1=0 x1=1e-9 r0=0 x0=1e-9")
        engine.edit(name, conn="wye", bus1=f"tapcut{count}", **({"model": 1} if unit.model == 3 else {}))
    engine.rebuild()


def measure(
    engine: Engine, units: list[Consumer], kind: str | None, hours: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Their kVA as the model stands, and a row of that for each of the hours. It uses the engine up."""
    _isolate(engine, units)
    names = [unit.element.full_name for unit in units]
    engine.solve()
    present = np.array([engine.output(name) for name in names])
    outputs = np.empty((len(hours), len(names)), dtype=complex)
    if kind:
        engine.start_clock(kind, hours[0])
    for row in outputs:
        engine.advance()
        row[:] = [engine.output(name) for name in names]
    return present.round(6), outputs.round(6)
