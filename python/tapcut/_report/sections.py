"""The sections below the answer. Each is HTML, and empty where the results have nothing for it."""

from html import escape

import numpy as np
import pandas as pd

from tapcut import _results, _tables, plot
from tapcut._report import figures, markup, obstacles
from tapcut._report.run import Run
from tapcut._results import cost_units, has_node_limits, in_parts
from tapcut._saving import number

MOST_ROWS = 200
MOST_LIMITS = 12
CLOSE_UP_PERIODS = 96
MOST_STUDY_LETTERS = 20_000
DECIMALS = {"tap": 0, "step": 0, "kW": 1, "kvar": 1, "pu": 4}


def _mending(limit: pd.Series) -> str:
    if limit.beyond_mending == limit.probability:
        return "no"
    if limit.beyond_mending > 0:
        return f"not in {markup.share(limit.beyond_mending)} of periods"
    return "yes, by itself" if limit.given_up > 0 else "not known"


def _ties(run: Run) -> list[tuple[str, str]]:
    """What ties the periods together."""
    wear = sum(float(part.sum()) for part in in_parts(run.data.move_cost)) / run.scenarios
    rows = [("Cost of moves", number(wear))] if wear else []
    if "soc" in run.data:
        rows.append(("Batteries", markup.some([str(name) for name in run.data.storage.values])))
    if not np.isnan(gap := run.highest("gap")):
        rows.append(("Windows", f"each is scheduled as a whole, and within {markup.share(gap)} of its cheapest"))
    return rows


def studied(run: Run) -> str:
    units = list(run.data.control_units.values)
    kinds = [
        ("tap changer", "tap"),
        ("capacitor bank", "step"),
        ("active power setting", "kW"),
        ("reactive power setting", "kvar"),
        ("voltage set-point", "pu"),
    ]
    decisions = ", ".join(markup.count(units.count(unit), noun) for noun, unit in kinds if unit in units) or "none"
    which = "those that are solved " if run.first.period_hours.isnull().any() else ""
    rows = [
        (
            "Network",
            f"{markup.count(len(set(run.data.node_bus.values)), 'bus')}, "
            f"{markup.count(run.data.sizes['node'], 'node')}",
        ),
        ("Decisions", decisions),
        ("Periods", f"{run.periods:,}, {which}covering {number(run.first.period_hours.sum(), 1)} hours"),
        (
            "Voltage band",
            f"{number(run.first.band_min_pu.min(), 3)} to {number(run.first.band_max_pu.max(), 3)} pu"
            + (", but some buses have limits of their own" if has_node_limits(run.data) else ""),
        ),
    ]
    if cost_units(run.data):
        rows.append(("Objective", f"the least {run.data.attrs['objective']}, so every cost is in kWh"))
    for label, name in (("Highest loading", "loading_max_pct"), ("Highest unbalance", "unbalance_max_pct")):
        if not np.isnan(highest := run.highest(name)):
            is_unheeded = name == "loading_max_pct" and highest > 100.01 and "A" not in run.broken.units.values
            note = ", which the study allows; limits.max_loading_pct sets a limit" if is_unheeded else ""
            rows.append((label, f"{highest:.2f}%{note}"))
    if not np.isnan(run.highest("curtailed_kw")):
        rows.append(("Curtailed", f"{number(run.energy_mwh('curtailed_kw'), 3)} MWh"))
    if "move_cost" in run.data:
        rows += _ties(run)
    if run.is_sampled:
        rows.append(("Monte Carlo", markup.count(run.scenarios // len(run.statistics), "sample")))
    if run.keys:
        rows.append(("Sweep", f"{', '.join(run.keys)}: {markup.count(len(run.statistics), 'point')}"))
    if "resolves" in run.data:
        rows.append(("Closed loop", "costs and voltages are those realised on the plant"))
    return "<dl>" + "".join(f"<dt>{escape(key)}</dt><dd>{escape(value)}</dd>" for key, value in rows) + "</dl>"


def costs(run: Run) -> str:
    if run.scenarios == 1 or run.statistics.mean_cost.isna().all():
        return ""
    header = [*run.keys, "Mean cost" if run.is_sampled else "Total cost"]
    header += (
        ["95% confidence", "5% quantile", "Median", "95% quantile", "Samples breaking a limit"]
        if run.is_sampled
        else []
    )
    header += ["Tap operations a day"] if run.periods > 1 else []
    rows = []
    for _, point in run.statistics.head(MOST_ROWS).iterrows():
        row = [*(point[key] for key in run.keys), number(point.mean_cost)]
        if run.is_sampled:
            row += [
                f"{number(point.ci95_low)} to {number(point.ci95_high)}",
                *(number(point[q]) for q in ("q5", "q50", "q95")),
                markup.share(point.violation_probability),
            ]
        rows.append(row + ([number(point.tap_operations_per_day, 1)] if run.periods > 1 else []))
    pictures = markup.picture(plot.sweep(run.data), "Cost along the sweep.") if run.keys else ""
    pictures += markup.picture(plot.cost_distribution(run.data), "The samples' total costs.") if run.is_sampled else ""
    cut = f"These are the first {len(rows)} of {len(run.statistics):,} sweep points."
    return markup.table(header, rows) + (markup.paragraph(cut) if len(rows) < len(run.statistics) else "") + pictures


def drivers(run: Run) -> str:
    if run.periods == 1 or run.first.cost.isnull().all():
        return ""
    drawn, which = run.drawn_scenarios()
    price = "the forecast of the price" if run.data.attrs["sample_count"] else "the price"
    return markup.picture(
        figures.drivers(drawn, run.facts["energy_price"]), f"What the schedule answers: the demand and {price}.{which}"
    )


def schedule(run: Run) -> str:
    if not run.data.sizes["control"] or run.first.cost.isnull().all():
        return ""
    table = _tables.schedule(run.data.isel(period=slice(MOST_ROWS)))
    controls = list(zip(run.data.control.values, run.data.control_units.values, strict=True))
    if run.periods == 1:
        listing = markup.table(
            ["Control", "Setting", "Unit"],
            [(name, number(table[name].iloc[0], DECIMALS[units]), units) for name, units in controls],
        )
    else:
        rows = [
            [
                f"{row.time:%Y-%m-%d %H:%M}" if "time" in table else period,
                row.status,
                number(row.cost),
                *(number(row[name], DECIMALS[units]) for name, units in controls),
            ]
            for period, row in table.iterrows()
        ]
        listing = markup.table(["Period", "Status", "Cost", *(name for name, _ in controls)], rows)
    extent = f"The first {MOST_ROWS} periods" if run.periods > MOST_ROWS else "The schedule"
    extent += f" of scenario {int(run.first.scenario)}" if run.scenarios > 1 else ""
    is_short = run.scenarios == 1 and 1 < run.periods <= 24
    folded = f"<details{' open' if is_short else ''}><summary>{extent} as a table</summary>{listing}</details>"
    drawn, which = run.drawn_scenarios()
    return markup.picture(figures.settings(drawn), f"The settings.{which}") + folded


def close_up(run: Run) -> str:
    """A long run's plots show only how far each setting ranges, and not why it moves."""
    if run.periods <= 4 * CLOSE_UP_PERIODS or not run.data.sizes["control"] or run.shown.cost.isnull():
        return ""
    middle = int(run.shown.period - run.data.period[0])
    first = int(np.clip(middle - CLOSE_UP_PERIODS // 2, 0, run.periods - CLOSE_UP_PERIODS))
    periods = slice(first, first + CLOSE_UP_PERIODS)
    part = run.data.sel(scenario=[int(run.shown.scenario)]).isel(period=periods)
    caption = f"A closer look: {CLOSE_UP_PERIODS} periods around the one {run.when_shown}."
    return markup.picture(figures.drivers(part, run.facts["energy_price"][periods]), caption) + markup.picture(
        figures.settings(part), "The settings in those periods."
    )


def limits(run: Run) -> str:
    if not run.solved:
        return ""
    extremes = _results.outline(run.data, ["vm_min_pu", "band_min_pu"], ["vm_max_pu", "band_max_pu"])
    parts = [markup.picture(plot.voltage_envelope(extremes), "The voltages against their limits.")]
    broken = run.broken
    if len(broken):
        rows = [
            (
                name,
                markup.share(row.probability),
                markup.quantity(row.reading, row.units),
                markup.quantity(row.allowed, row.units),
                _mending(row),
            )
            for name, row in broken.head(MOST_LIMITS).iterrows()
        ]
        parts += [
            markup.paragraph(f"{markup.count(len(broken), 'limit')} broken; the most frequent:"),
            markup.table(["Node or line", "Share of periods", "Worst", "Limit", "Can a setting mend it?"], rows),
        ]
        parts += (
            [markup.picture(plot.violation_probability(run.data), "How often a limit is broken.")]
            if run.is_sampled
            else []
        )
    return "".join(parts)


def feeder(run: Run) -> str:
    if "vm_pu" not in run.data or run.shown.vm_min_pu.isnull():
        return ""
    named = [*run.broken.index[: markup.MOST_NAMED], *obstacles.named(run.obstacles)]
    when = run.when_shown
    profile = figures.voltage_profile(run.shown, run.facts)
    drawing = figures.feeder_map(run.shown, run.facts, named)
    return markup.picture(profile, f"The voltages along the feeder, {when}.") + markup.picture(
        drawing, f"The feeder {when}. Names in red are limits that break or hold the schedule back."
    )


def method(run: Run) -> str:
    facts = run.data.attrs
    study = _results.study_text(run.data)
    if len(study) > MOST_STUDY_LETTERS:
        study = f"{study[:MOST_STUDY_LETTERS]}\n[The rest is in the results file.]"
    text = (
        f"Solved by tapcut {facts['program_version']} on the exact AC equations, "
        f"in {facts['wall_time_s']:.3g} s on "
        f"{markup.count(run.data.sizes['rank'], 'process')}, on {facts['created'][:10]}. "
        f"Every stored schedule was checked by a power "
        "flow. The equations are not convex, so a finished search is strong evidence, not a proof. "
        f"Costs are in {cost_units(run.data) or 'the currency of the prices'}."
    )
    inputs_text = f"<pre>{escape(facts['command_line'])}</pre><pre>{escape(study)}</pre>"
    timing = markup.picture(plot.timing(run.data), "Time by stage and by rank.")
    return (
        f"{markup.paragraph(text)}<details><summary>The command and the "
        f"study</summary>{inputs_text}</details><details><summary>Where the time went</summary>{timing}</details>"
    )
