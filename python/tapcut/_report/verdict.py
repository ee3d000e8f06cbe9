"""The top of the page: whether the limits hold, what to do if not, and the main figures."""

import numpy as np

from tapcut._report import markup
from tapcut._report.run import Run
from tapcut._results import INFEASIBLE, cost_units, in_parts
from tapcut._saving import number


def _broken_limits(run: Run) -> str:
    if run.broken.empty:
        return "The schedule breaks limits."
    first = run.broken.iloc[0]
    reached, allowed = (markup.quantity(value, first.units) for value in (first.reading, first.allowed))
    text = f"The schedule breaks {markup.count(len(run.broken), 'limit')}, most often at {first.name}, "
    text += f"which reaches {reached} against a limit of {allowed}."
    stuck = run.broken.index[run.broken.beyond_mending > 0]
    given_up = run.broken.index[run.broken.given_up > 0]
    when = " in some periods" if stuck.intersection(given_up).size else ""
    if len(stuck):
        text += f" No setting can mend {markup.some(stuck)}{when}."
    if run.count_where(lambda part: (part.status == INFEASIBLE) & (part.cut_short == 1)):
        text += " A time or node limit cut the search short, so a longer one may break fewer."
    elif len(given_up):
        text += f" The limits at {markup.some(given_up)} could be met{when}, but only by breaking others."
    if run.broken.probability.sum() * run.solved < run.count_where(lambda part: part.violation_count) - 0.5:
        text += " More are broken than output.max_violations lists, so the figures by node or line are too low."
    if len(stuck):
        text += " Next: check the model there, free or add a device near it, or give it its own limits.buses entry."
    else:
        text += " Next: free a held device, allow more moves or widen the limit; for a given plan, try tapcut plan."
    return text


def _collapse(run: Run) -> str:
    if "collapse_node" not in run.data:
        return ""
    positions = np.concatenate([np.unique(part.values) for part in in_parts(run.data.collapse_node)])
    nodes = run.data.node.values[np.unique(positions[~np.isnan(positions)]).astype(int)]
    if not len(nodes):
        return ""
    return (
        f"The voltage collapses at {markup.some(nodes)}. Check the powers and impedances there, "
        "lower loads.scale, or set loads.cutover to true, which lets an imported model's loads ease off at "
        "low voltage."
    )


def verdict(run: Run) -> str:
    optimal, feasible, infeasible, failed, pending = (int(count) for count in run.counts)
    if optimal == run.data.status.size:
        unit = "window" if "move_cost" in run.data else "period"
        text = f"No limit is broken, and the search left no cheaper schedule open in any {unit}."
        if run.is_sampled:
            text += " Each sample has a schedule of its own; tapcut plan finds one for all of them."
        return markup.paragraph(text, "good")
    findings = [
        (optimal, "with the cheapest schedule that a full search finds"),
        (feasible, "within the limits, with a schedule that was given or is not proven cheapest"),
        (infeasible, "breaking a limit"),
        (failed, "without a solution"),
        (pending, "left to another shard"),
    ]
    text = "; ".join(f"{markup.count(count, 'period')} {meaning}" for count, meaning in findings if count) + "."
    findings_in_full = [text, _broken_limits(run) if infeasible else "", _collapse(run) if failed else ""]
    return markup.paragraph(" ".join(filter(None, findings_in_full)), "bad" if infeasible or failed else "good")


def headline(run: Run) -> str:
    means = run.statistics.mean_cost
    mean = "Mean" if run.scenarios > 1 else "Total"
    cost = f"{number(means.min())} to {number(means.max())}" if len(means) > 1 else number(means.iloc[0])
    within, cases = int(run.counts[:INFEASIBLE].sum()), run.data.status.size
    cards = [
        (f"{'Mean' if run.is_sampled else 'Total'} cost", f"{cost} {cost_units(run.data)}".strip()),
        (f"{mean} demand", f"{number(run.energy_mwh('demand_kw'))} MWh"),
        (f"{mean} losses", f"{number(run.energy_mwh('loss_kw'), 3)} MWh"),
        ("Periods within limits", f"{within:,} of {cases:,}"),
    ]
    if run.periods > 1 and "tap" in run.data.control_units.values:
        days = min(float(run.first.period_hours.sum()) / 24, 1)
        label = "Tap operations a day" if days > 0.999 else "Tap operations"
        cards.append((label, number(days * run.statistics.tap_operations_per_day.mean(), 1)))
    note = markup.paragraph("The demand and the losses are of the solved periods.") if run.solved < cases else ""
    return markup.cards(cards) + note
