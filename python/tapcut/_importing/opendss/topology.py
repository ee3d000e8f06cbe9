"""Which elements a circuit has, and which of its nodes a source reaches."""

from dataclasses import dataclass

import numpy as np

from tapcut._importing.conversion import Matrix, reachable
from tapcut._importing.opendss import branches, catalogue, loads
from tapcut._importing.opendss.engine import Element, Engine, Node


@dataclass
class Topology:
    elements: list[Element]  # Without the orphans.
    admittances: dict[str, Matrix]  # Of the branches and the voltage sources.
    energised: set[Node]  # Along conductors and windings.
    coupled: set[Node]  # By anything at all.
    orphans: list[Element]

    def having(self, role: str) -> list[Element]:
        return [element for element in self.elements if catalogue.class_role(element.kind) == role]


def _list_elements(engine: Engine) -> list[Element]:
    elements = []
    for name in engine.names(enabled=True):
        kind = name.partition(".")[0]
        role = catalogue.class_role(kind)
        if role == "refused":
            raise engine.refuse(name, f"tapcut has no model of the class {kind}")
        if role in ("source", "branch", "consumer"):
            elements.append(engine.element(name))
    return elements


def _links(element: Element, y: Matrix) -> tuple[list[tuple[Node, Node]], list[tuple[Node, Node]]]:
    """The pairs of a branch's nodes that conduct, and those that it couples in any way."""
    nodes = element.nodes
    coupled = [(nodes[i], nodes[j]) for i, j in np.argwhere(np.triu(np.abs(y) > 1e-11, 1))]
    star = branches.star_point(element)  # Even if the bank is open now.
    inducing = coupled + [(node, star) for node in element.terminals[0] if star]
    if element.kind == "line":
        return [
            (a, b) for a, b, near, far in zip(*element.terminals, *element.closed, strict=True) if near and far
        ], inducing
    return coupled if element.kind != "capacitor" or branches.is_series(element) else [], inducing


def trace(engine: Engine) -> Topology:
    elements = _list_elements(engine)
    admittances = {}
    conducting: list[tuple[Node, Node]] = []
    inducing: list[tuple[Node, Node]] = []
    for element in elements:
        role = catalogue.class_role(element.kind)
        if role == "branch" or element.kind == "vsource":
            admittances[element.full_name] = engine.admittance(element)
        if role == "consumer" and element.is_closed:
            inducing += loads.legs_of(element)
        elif role == "branch":
            conducts, induces = _links(element, admittances[element.full_name])
            conducting += conducts
            inducing += induces
    starts = [node for element in elements if element.kind == "vsource" for node in element.terminals[0]]

    def reach(edges: list[tuple[Node, Node]]) -> set[Node]:
        return reachable(starts, (edge for edge in edges if edge[0][1] and edge[1][1]))

    coupled = reach(conducting + inducing)
    attached = [element for element in elements if not coupled.isdisjoint(element.nodes)]
    orphans = [element for element in elements if coupled.isdisjoint(element.nodes)]
    return Topology(attached, admittances, reach(conducting), coupled, orphans)


def disable_orphans(engine: Engine, topology: Topology) -> None:
    """They can make the engine's matrix singular, and with it every voltage and voltage base."""
    if not topology.orphans:
        return
    was_singular = not np.isfinite(list(engine.voltages().values())).all()
    for orphan in topology.orphans:
        engine.activate(orphan.full_name).Enabled = False
    if was_singular and engine.script.has_run("calcvoltagebases"):
        engine.command("calcvoltagebases")
    engine.rebuild()
    engine.command("init")
