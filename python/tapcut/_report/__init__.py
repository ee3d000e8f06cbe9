"""One self-contained HTML page about a run. Whatever comes from the user's files goes through `escape`."""

import json
import os
import warnings
from collections.abc import Callable
from html import escape
from importlib import resources
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from tapcut import _binary, _results, _tables, plot
from tapcut._errors import TapcutError
from tapcut._output import replacing
from tapcut._report import figures, markup, obstacles
from tapcut._report.answers import plan_risk, saving_over
from tapcut._results import INFEASIBLE, STATUSES, cost_units, has_node_limits, in_parts, sweep_names
from tapcut._saving import number

MARK = '<meta name="generator" content="tapcut report">'
MOST_ROWS = 200
MOST_LIMITS = 12
MOST_STUDY_LETTERS = 20_000
DECIMALS = {"tap": 0, "step": 0, "kW": 1, "kvar": 1, "pu": 4}


def _mending(limit: pd.Series) -> str:
    if limit.beyond_mending == limit.probability:
        return "no"
    if limit.beyond_mending > 0:
        return f"not in {markup.share(limit.beyond_mending)} of periods"
    return "yes, by itself" if limit.given_up > 0 else "not known"


class _Report:
    def __init__(self, dataset: xr.Dataset) -> None:
        self.data = dataset
        self.scenarios, self.periods = dataset.sizes["scenario"], dataset.sizes["period"]
        self.counts = np.sum(
            [np.bincount(part.values.ravel(), minlength=len(STATUSES)) for part in in_parts(dataset.status)], axis=0
        )
        self.solved = int(self.counts[: INFEASIBLE + 1].sum())
        self.is_sampled = dataset.attrs["sample_count"] > 0 and self.scenarios > 1
        self.keys = [name.removeprefix("sweep.") for name in sweep_names(dataset)] if self.scenarios > 1 else []
        self.statistics = _tables.statistics(dataset)
        self.broken = _tables.violation_probability(dataset)
        self.first = dataset.isel(scenario=0)
        self.peak = int(self.first.period[np.argmax(self.first.demand_kw.fillna(-np.inf).values)])
        self.facts = self.inspect("--map", *self.peak_case())
        self.obstacles = self.inspect("--obstacles")
        self.of_first = f" of scenario {int(self.first.scenario)}" if self.scenarios > 1 else ""

    def peak_case(self) -> list[str]:
        if self.first.demand_kw.isnull().all():
            return []
        return [f"--scenario={int(self.first.scenario)}", f"--period={self.peak}"]

    def energy_mwh(self, name: str) -> float:
        parts = zip(in_parts(self.data[name]), in_parts(self.data.period_hours), strict=True)
        return sum(float((power * hours).sum()) for power, hours in parts) / 1000 / self.scenarios

    def headline(self) -> str:
        means = self.statistics.mean_cost
        mean = "Mean" if self.scenarios > 1 else "Total"
        cost = f"{number(means.min())} to {number(means.max())}" if len(means) > 1 else number(means.iloc[0])
        within = int(self.counts[:INFEASIBLE].sum())
        cards = [
            (f"{'Mean' if self.is_sampled else 'Total'} cost", f"{cost} {cost_units(self.data)}".strip()),
            (f"{mean} demand", f"{number(self.energy_mwh('demand_kw'))} MWh"),
            (f"{mean} losses", f"{number(self.energy_mwh('loss_kw'), 3)} MWh"),
            ("Periods within limits", f"{within:,} of {self.data.status.size:,}"),
        ]
        if self.periods > 1 and "tap" in self.data.control_units.values:
            cards.append(("Tap operations a day", number(self.statistics.tap_operations_per_day.mean(), 1)))
        return markup.cards(cards)

    def verdict(self) -> str:
        optimal, feasible, infeasible, failed, pending = (int(count) for count in self.counts)
        if optimal == self.data.status.size:
            unit = "window" if "move_cost" in self.data else "period"
            return markup.paragraph(
                f"No limit is broken, and the search left no cheaper schedule open in any {unit}.", "good"
            )
        findings = [
            (optimal, "with the cheapest schedule that a full search finds"),
            (feasible, "within the limits, with a schedule that was given or is not proven cheapest"),
            (infeasible, "breaking a limit"),
            (failed, "without a solution"),
            (pending, "left to another shard"),
        ]
        text = "; ".join(f"{markup.count(count, 'period')} {meaning}" for count, meaning in findings if count) + "."
        findings_in_full = [text, self.broken_limits() if infeasible else "", self.collapse() if failed else ""]
        return markup.paragraph(" ".join(filter(None, findings_in_full)), "bad" if infeasible or failed else "good")

    def broken_limits(self) -> str:
        if self.broken.empty:
            return "The schedule breaks limits."
        text = f"The schedule breaks {markup.count(len(self.broken), 'limit')}: {markup.some(self.broken.index)}."
        stuck = self.broken.index[self.broken.beyond_mending > 0]
        given_up = self.broken.index[self.broken.given_up > 0]
        when = " in some periods" if stuck.intersection(given_up).size else ""
        if len(stuck):
            text += f" No setting can mend {markup.some(stuck)}{when}."
        if self.count_where(lambda part: (part.status == INFEASIBLE) & (part.cut_short == 1)):
            text += " A time or node limit cut the search short, so a longer one may break fewer."
        elif len(given_up):
            text += f" {markup.some(given_up)} could be met{when}, but only by breaking other limits."
        if self.broken.probability.sum() * self.solved < self.count_where(lambda part: part.violation_count) - 0.5:
            text += " More are broken than output.max_violations lists, so the figures by node or line are too low."
        if len(stuck):
            text += " Next: check the model there, free or add a device near it, or give it its own limits.buses entry."
        else:
            text += " Next: free a held device, allow more moves or widen the limit; for a given plan, try tapcut plan."
        return text

    def count_where(self, weight: Callable[[xr.Dataset], xr.DataArray]) -> int:
        cases = self.data[["status", "cut_short", "violation_count"]]
        return sum(int(weight(cases.sel(scenario=part.scenario)).sum()) for part in in_parts(self.data.status))

    def collapse(self) -> str:
        if "collapse_node" not in self.data:
            return ""
        positions = np.concatenate([np.unique(part.values) for part in in_parts(self.data.collapse_node)])
        nodes = self.data.node.values[np.unique(positions[~np.isnan(positions)]).astype(int)]
        if not len(nodes):
            return ""
        return (
            f"The voltage collapses at {markup.some(nodes)}. Check the powers and impedances there, "
            "lower loads.scale, or set loads.cutover to true, which lets an imported model's loads ease off at "
            "low voltage."
        )

    def highest(self, name: str) -> float:
        if name not in self.data:
            return np.nan
        return float(np.fmax.reduce([np.fmax.reduce(part.values, axis=None) for part in in_parts(self.data[name])]))

    def ties(self) -> list[tuple[str, str]]:
        """What ties the periods together."""
        wear = sum(float(part.sum()) for part in in_parts(self.data.move_cost)) / self.scenarios
        rows = [("Cost of moves", number(wear))] if wear else []
        if "soc" in self.data:
            rows.append(("Batteries", markup.some([str(name) for name in self.data.storage.values])))
        if not np.isnan(gap := self.highest("gap")):
            rows.append(("Windows", f"each is scheduled as a whole, and within {markup.share(gap)} of its cheapest"))
        return rows

    def studied(self) -> str:
        units = list(self.data.control_units.values)
        kinds = [
            ("tap changer", "tap"),
            ("capacitor bank", "step"),
            ("active power setting", "kW"),
            ("reactive power setting", "kvar"),
            ("voltage set-point", "pu"),
        ]
        decisions = ", ".join(markup.count(units.count(unit), noun) for noun, unit in kinds if unit in units) or "none"
        rows = [
            (
                "Network",
                f"{markup.count(len(set(self.data.node_bus.values)), 'bus')}, "
                f"{markup.count(self.data.sizes['node'], 'node')}",
            ),
            ("Decisions", decisions),
            ("Periods", f"{self.periods:,}, covering {number(self.first.period_hours.sum(), 1)} hours"),
            (
                "Voltage band",
                f"{number(self.first.band_min_pu.min(), 3)} to {number(self.first.band_max_pu.max(), 3)} pu"
                + (", but some buses have limits of their own" if has_node_limits(self.data) else ""),
            ),
        ]
        if cost_units(self.data):
            rows.append(("Objective", f"the least {self.data.attrs['objective']}, so every cost is in kWh"))
        for label, name in (("Highest loading", "loading_max_pct"), ("Highest unbalance", "unbalance_max_pct")):
            if not np.isnan(highest := self.highest(name)):
                rows.append((label, f"{highest:.2f}%"))
        if not np.isnan(self.highest("curtailed_kw")):
            rows.append(("Curtailed", f"{number(self.energy_mwh('curtailed_kw'), 3)} MWh"))
        if "move_cost" in self.data:
            rows += self.ties()
        if self.is_sampled:
            rows.append(("Monte Carlo", markup.count(self.scenarios // len(self.statistics), "sample")))
        if self.keys:
            rows.append(("Sweep", f"{', '.join(self.keys)}: {markup.count(len(self.statistics), 'point')}"))
        if "resolves" in self.data:
            rows.append(("Closed loop", "costs and voltages are those realised on the plant"))
        return "<dl>" + "".join(f"<dt>{escape(key)}</dt><dd>{escape(value)}</dd>" for key, value in rows) + "</dl>"

    def costs(self) -> str:
        if self.scenarios == 1 or self.statistics.mean_cost.isna().all():
            return ""
        header = [*self.keys, "Mean cost" if self.is_sampled else "Total cost"]
        header += (
            ["95% confidence", "5% quantile", "Median", "95% quantile", "Samples breaking a limit"]
            if self.is_sampled
            else []
        )
        header += ["Tap operations a day"] if self.periods > 1 else []
        rows = []
        for _, point in self.statistics.head(MOST_ROWS).iterrows():
            row = [*(point[key] for key in self.keys), number(point.mean_cost)]
            if self.is_sampled:
                row += [
                    f"{number(point.ci95_low)} to {number(point.ci95_high)}",
                    *(number(point[q]) for q in ("q5", "q50", "q95")),
                    markup.share(point.violation_probability),
                ]
            rows.append(row + ([number(point.tap_operations_per_day, 1)] if self.periods > 1 else []))
        pictures = markup.picture(plot.sweep(self.data), "Cost along the sweep.") if self.keys else ""
        pictures += (
            markup.picture(plot.cost_distribution(self.data), "The samples' total costs.") if self.is_sampled else ""
        )
        return markup.table(header, rows) + pictures

    def schedule(self) -> str:
        if not self.data.sizes["control"] or self.first.cost.isnull().all():
            return ""
        table = _tables.schedule(self.data.isel(period=slice(MOST_ROWS)))
        controls = list(zip(self.data.control.values, self.data.control_units.values, strict=True))
        if self.periods == 1:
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
        extent = f"The first {MOST_ROWS} periods" if self.periods > MOST_ROWS else "The schedule"
        is_short = self.scenarios == 1 and 1 < self.periods <= 24
        folded = f"<details{' open' if is_short else ''}><summary>{extent} as a table</summary>{listing}</details>"
        drawn = [name for name in ("setpoint", "soc") if name in self.data]
        settings = _results.outline(self.data.isel(scenario=[0]), drawn, drawn)
        return markup.picture(plot.schedule(settings), f"The settings{self.of_first}.") + folded

    def limits(self) -> str:
        if not self.solved:
            return ""
        extremes = _results.outline(self.data, ["vm_min_pu", "band_min_pu"], ["vm_max_pu", "band_max_pu"])
        parts = [markup.picture(plot.voltage_envelope(extremes), "The voltages against their limits.")]
        broken = self.broken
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
                [markup.picture(plot.violation_probability(self.data), "How often a limit is broken.")]
                if self.is_sampled
                else []
            )
        return "".join(parts)

    def feeder(self) -> str:
        if "vm_pu" not in self.data or self.first.vm_min_pu.isnull().all():
            return ""
        named = [*self.broken.index[: markup.MOST_NAMED], *obstacles.named(self.obstacles)]
        when = f"at the highest demand{self.of_first}"
        profile = figures.voltage_profile(self.data, self.peak, self.facts)
        drawing = figures.feeder_map(self.data, self.peak, self.facts, named)
        return markup.picture(profile, f"The voltages along the feeder, {when}.") + markup.picture(
            drawing, f"The feeder {when}. Names in red are limits that break or hold the schedule back."
        )

    def drivers(self) -> str:
        if self.periods == 1 or self.first.cost.isnull().all():
            return ""
        drawing = figures.drivers(self.first, self.facts)
        return markup.picture(drawing, f"The demand and the price that the schedule answers{self.of_first}.")

    def inspect(self, *options: str) -> Any:
        return json.loads(_binary.call("inspect", *options, "--", self.data.encoding["source"]).stdout)

    def method(self) -> str:
        facts = self.data.attrs
        study = _results.study_text(self.data)[:MOST_STUDY_LETTERS]
        text = (
            f"Solved by tapcut {facts['program_version']} on the exact AC equations, "
            f"in {facts['wall_time_s']:.3g} s on "
            f"{markup.count(self.data.sizes['rank'], 'process')}, on {facts['created'][:10]}. "
            f"Every stored schedule was checked by a power "
            "flow. The equations are not convex, so a finished search is strong evidence, not a proof. "
            f"Costs are in {cost_units(self.data) or 'the currency of the prices'}."
        )
        inputs_text = f"<pre>{escape(facts['command_line'])}</pre><pre>{escape(study)}</pre>"
        timing = markup.picture(plot.timing(self.data), "Time by stage and by rank.")
        return (
            f"{markup.paragraph(text)}<details><summary>The command and the "
            f"study</summary>{inputs_text}</details><details><summary>Where the time went</summary>{timing}</details>"
        )

    def page(self, baseline: xr.Dataset | None) -> str:
        sections = {
            "What it saves": "" if baseline is None else saving_over(self.data, baseline),
            "Will it hold?": plan_risk(self.data),
            "What was studied": self.studied(),
            "What it costs": self.costs(),
            "The schedule": self.drivers() + self.schedule(),
            "Limits": self.limits(),
            "What holds it back": obstacles.section(self.obstacles, self.data.status.size),
            "Along the feeder": self.feeder(),
            "How it was computed": self.method(),
        }
        title = escape(self.data.attrs["title"])
        style = resources.files("tapcut").joinpath("report.css").read_text(encoding="utf-8")
        body = "\n".join(f"<h2>{heading}</h2>\n{content}" for heading, content in sections.items() if content)
        return (
            f'<!doctype html>\n<html lang="en"><head><meta charset="utf-8">{MARK}\n'
            '<meta name="viewport" content="width=device-width, initial-scale=1">\n'
            '<meta http-equiv="Content-Security-Policy" content="default-src \'none\'; img-src data:; '
            "style-src 'unsafe-inline'\">\n"
            f"<title>{title}</title><style>{style}</style></head>\n"
            f"<body><h1>{title}</h1>\n{self.verdict()}\n{self.headline()}\n{body}\n</body></html>\n"
        )


def _is_report(path: Path) -> bool:
    if not path.is_file():
        return False
    with path.open("rb") as existing:
        return MARK.encode() in existing.read(300)


def report(
    results: _results.Results,
    output: str | os.PathLike[str],
    *,
    against: _results.Results | None = None,
    force: bool = False,
) -> None:
    """Writes one page about the results, with what they save over the baseline `against`.

    An earlier report is replaced freely, since it can be made again; any other file only with `force`.
    """
    dataset = _results.dataset_of(results)
    baseline = None if against is None else _results.dataset_of(against)
    sources = [run.encoding.get("source", "") for run in (dataset, baseline) if run is not None]
    with _results.open(sources[0]) as whole:
        if whole.sizes != dataset.sizes:
            raise TapcutError("a report is of a whole results file, and this is a selection of one")
    if not dataset.status.size:
        raise TapcutError(f"{sources[0]}: this shard holds no periods")
    with replacing(Path(output), force or _is_report(Path(output)), *sources) as temporary, warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph")  # A name may hold letters that the plots' font lacks.
        temporary.write_text(_Report(dataset).page(baseline), encoding="utf-8")
