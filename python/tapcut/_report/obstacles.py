"""What holds a schedule back, from the output of `tapcut inspect --obstacles`."""

from typing import Any

from tapcut._report import markup
from tapcut._saving import number

RELAXATIONS = {
    "lower": "Lower voltage limits, {:g} pu lower",
    "upper": "Upper voltage limits, {:g} pu higher",
    "current": "Current limits, {:.0%} higher",
    "unbalance": "Unbalance limits, {:.0%} higher",
}
LEAST_SHARE = 1e-5  # Of the cost: less is the solver's gap.


def _in_the_way(obstacle: dict[str, Any]) -> list[str]:
    return [limit["name"] for limit in sorted(obstacle["limits"], key=lambda limit: -limit["periods"])]


def named(found: dict[str, Any]) -> list[str]:
    return [name for obstacle in found["obstacles"] for name in _in_the_way(obstacle)[:2]]


def section(found: dict[str, Any], period_count: int) -> str:
    tried, cost = found["periods_tried"], abs(found["cost_tried"] or 0)
    if not tried:
        return ""

    def worth(saving: float) -> str:
        return number(saving) + (f" ({markup.share(saving / cost)})" if cost else "")

    rows = [
        (
            RELAXATIONS[kind["name"]].format(kind["relaxed_by"]),
            worth(kind["saving"]),
            f"at {markup.some(_in_the_way(kind))}",
        )
        for kind in found["obstacles"]
        if kind["limits"]
    ]
    if (found["cost_of_ties"] or 0) > LEAST_SHARE * cost:
        rows.append(("No limits or costs on moves", worth(found["cost_of_ties"]), ""))
    which = "Each period was" if tried == period_count else f"{tried:,} of the {period_count:,} periods were"
    text = f"{which} solved again with one kind of limit relaxed. "
    if not rows:
        return markup.paragraph(text + "That saves nothing: what is left is the devices' own ranges.")
    text += f"The savings are over those periods, which cost {number(found['cost_tried'])}."
    return markup.paragraph(text) + markup.table(["With", "It would save", "The limit in the way is"], rows)
