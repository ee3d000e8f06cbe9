"""One self-contained HTML page about a run. Whatever comes from the user's files goes through `escape`."""

import base64
import io
import os
import warnings
from collections.abc import Callable, Iterable, Sequence
from html import escape
from importlib import resources
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.figure import Figure

from tapcut import _results, _tables, plot
from tapcut._errors import TapcutError
from tapcut._results import INFEASIBLE, STATUSES, cost_units, has_node_limits, in_parts, node_limits, sweep_names

MARK = '<meta name="generator" content="tapcut report">'
MOST_ROWS = 200
MOST_LIMITS = 12
MOST_NAMED = 4
LIMIT_DECIMALS = {"pu": 4, "A": 1, "%": 2}
MOST_STUDY_LETTERS = 20_000
BINDING_PU = 5e-4  # A tap's step leaves this much unused at a limit that stops it.
DECIMALS = {"tap": 0, "step": 0, "kW": 1, "kvar": 1, "pu": 4}


def _number(value: Any, decimals: int = 2) -> str:
    return "-" if pd.isna(value) else f"{round(float(value), decimals) + 0.0:,.{decimals}f}"


def _share(value: float) -> str:
    return "-" if pd.isna(value) else f"{100 * value:.3g}%"


def _count(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 'es' if noun.endswith('s') else 's'}"


def _some(names: Sequence[str]) -> str:
    listed = ", ".join(names[:MOST_NAMED])
    return listed if len(names) <= MOST_NAMED else f"{listed} and {len(names) - MOST_NAMED:,} more"


def _quantity(value: float, units: str) -> str:
    return f"{_number(value, LIMIT_DECIMALS[units])} {units}"


def _mending(limit: pd.Series) -> str:
    if limit.beyond_mending == limit.probability:
        return "no"
    if limit.beyond_mending > 0:
        return f"not in {_share(limit.beyond_mending)} of periods"
    return "yes, by itself" if limit.given_up > 0 else "not known"


def _paragraph(text: str, style: str = "") -> str:
    return f'<p class="{style}">{escape(text)}</p>'


def _table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    def line(cells: Sequence[object], tag: str) -> str:
        style = ' class="broken"' if "infeasible" in cells or "failed" in cells else ""
        return f"<tr{style}>" + "".join(f"<{tag}>{escape(str(cell))}</{tag}>" for cell in cells) + "</tr>"

    return f'<div class="table"><table>{line(header, "th")}{"".join(line(row, "td") for row in rows)}</table></div>'


def _picture(figure: Figure, caption: str) -> str:
    image = io.BytesIO()
    figure.savefig(image, format="png", dpi=170)
    data = base64.b64encode(image.getvalue()).decode()
    return (
        f'<figure><img src="data:image/png;base64,{data}" '
        f'alt="{escape(caption)}"><figcaption>{escape(caption)}</figcaption></figure>'
    )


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
        self.of_first = f" of scenario {int(self.first.scenario)}" if self.scenarios > 1 else ""

    def energy_mwh(self, name: str) -> float:
        parts = zip(in_parts(self.data[name]), in_parts(self.data.period_hours), strict=True)
        return sum(float((power * hours).sum()) for power, hours in parts) / 1000 / self.scenarios

    def headline(self) -> str:
        means = self.statistics.mean_cost
        mean = "Mean" if self.scenarios > 1 else "Total"
        cost = f"{_number(means.min())} to {_number(means.max())}" if len(means) > 1 else _number(means.iloc[0])
        within = int(self.counts[:INFEASIBLE].sum())
        cards = [
            (f"{'Mean' if self.is_sampled else 'Total'} cost", f"{cost} {cost_units(self.data)}".strip()),
            (f"{mean} demand", f"{_number(self.energy_mwh('demand_kw'))} MWh"),
            (f"{mean} losses", f"{_number(self.energy_mwh('loss_kw'), 3)} MWh"),
            ("Periods within limits", f"{within:,} of {self.data.status.size:,}"),
        ]
        return (
            '<div class="cards">'
            + "".join(f"<div><span>{escape(label)}</span><b>{escape(value)}</b></div>" for label, value in cards)
            + "</div>"
        )

    def verdict(self) -> str:
        optimal, feasible, infeasible, failed, pending = (int(count) for count in self.counts)
        if optimal == self.data.status.size:
            unit = "window" if "move_cost" in self.data else "period"
            return _paragraph(f"Every {unit} has its cheapest schedule, and none breaks a limit.", "good")
        findings = [
            (optimal, "with the cheapest schedule"),
            (feasible, "within the limits, with a schedule that was given or is not proven cheapest"),
            (infeasible, "breaking a limit"),
            (failed, "without a solution"),
            (pending, "left to another shard"),
        ]
        text = "; ".join(f"{_count(count, 'period')} {meaning}" for count, meaning in findings if count) + "."
        findings_in_full = [text, self.broken_limits() if infeasible else "", self.collapse() if failed else ""]
        return _paragraph(" ".join(filter(None, findings_in_full)), "bad" if infeasible or failed else "good")

    def broken_limits(self) -> str:
        if self.broken.empty:
            return "The schedule breaks limits."
        text = f"The schedule breaks {_count(len(self.broken), 'limit')}: {_some(self.broken.index)}."
        stuck = self.broken.index[self.broken.beyond_mending > 0]
        given_up = self.broken.index[self.broken.given_up > 0]
        when = " in some periods" if stuck.intersection(given_up).size else ""
        if len(stuck):
            text += f" No setting can mend {_some(stuck)}{when}."
        if self.count_where(lambda part: (part.status == INFEASIBLE) & (part.cut_short == 1)):
            text += " A time or node limit cut the search short, so a longer one may break fewer."
        elif len(given_up):
            text += f" {_some(given_up)} could be met{when}, but only by breaking other limits."
        if self.broken.probability.sum() * self.solved < self.count_where(lambda part: part.violation_count) - 0.5:
            text += " More are broken than output.max_violations lists, so the figures by node or line are too low."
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
            f"The voltage collapses at {_some(nodes)}. Check the powers and impedances there, lower loads.scale, or "
            "set loads.cutover to true, which lets an imported model's loads ease off at low voltage."
        )

    def highest(self, name: str) -> float:
        if name not in self.data:
            return np.nan
        return float(np.fmax.reduce([np.fmax.reduce(part.values, axis=None) for part in in_parts(self.data[name])]))

    def ties(self) -> list[tuple[str, str]]:
        """What ties the periods together."""
        wear = sum(float(part.sum()) for part in in_parts(self.data.move_cost)) / self.scenarios
        rows = [("Cost of moves", _number(wear))] if wear else []
        if "soc" in self.data:
            rows.append(("Batteries", _some([str(name) for name in self.data.storage.values])))
        if not np.isnan(gap := self.highest("gap")):
            rows.append(("Windows", f"each is scheduled as a whole, and within {_share(gap)} of its cheapest"))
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
        decisions = ", ".join(_count(units.count(unit), noun) for noun, unit in kinds if unit in units) or "none"
        rows = [
            (
                "Network",
                f"{_count(len(set(self.data.node_bus.values)), 'bus')}, {_count(self.data.sizes['node'], 'node')}",
            ),
            ("Decisions", decisions),
            ("Periods", f"{self.periods:,}, covering {_number(self.first.period_hours.sum(), 1)} hours"),
            (
                "Voltage band",
                f"{_number(self.first.band_min_pu.min(), 3)} to {_number(self.first.band_max_pu.max(), 3)} pu"
                + (", but some buses have limits of their own" if has_node_limits(self.data) else ""),
            ),
        ]
        if cost_units(self.data):
            rows.append(("Objective", f"the least {self.data.attrs['objective']}, so every cost is in kWh"))
        for label, name in (("Highest loading", "loading_max_pct"), ("Highest unbalance", "unbalance_max_pct")):
            if not np.isnan(highest := self.highest(name)):
                rows.append((label, f"{highest:.2f}%"))
        if not np.isnan(self.highest("curtailed_kw")):
            rows.append(("Curtailed", f"{_number(self.energy_mwh('curtailed_kw'), 3)} MWh"))
        if "move_cost" in self.data:
            rows += self.ties()
        if self.is_sampled:
            rows.append(("Monte Carlo", _count(self.scenarios // len(self.statistics), "sample")))
        if self.keys:
            rows.append(("Sweep", f"{', '.join(self.keys)}: {_count(len(self.statistics), 'point')}"))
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
            row = [*(point[key] for key in self.keys), _number(point.mean_cost)]
            if self.is_sampled:
                row += [
                    f"{_number(point.ci95_low)} to {_number(point.ci95_high)}",
                    *(_number(point[q]) for q in ("q5", "q50", "q95")),
                    _share(point.violation_probability),
                ]
            rows.append(row + ([_number(point.tap_operations_per_day, 1)] if self.periods > 1 else []))
        pictures = _picture(plot.sweep(self.data), "Cost along the sweep.") if self.keys else ""
        pictures += _picture(plot.cost_distribution(self.data), "The samples' total costs.") if self.is_sampled else ""
        return _table(header, rows) + pictures

    def schedule(self) -> str:
        if not self.data.sizes["control"] or self.first.cost.isnull().all():
            return ""
        table = _tables.schedule(self.data.isel(period=slice(MOST_ROWS)))
        controls = list(zip(self.data.control.values, self.data.control_units.values, strict=True))
        if self.periods == 1:
            listing = _table(
                ["Control", "Setting", "Unit"],
                [(name, _number(table[name].iloc[0], DECIMALS[units]), units) for name, units in controls],
            )
        else:
            rows = [
                [
                    f"{row.time:%Y-%m-%d %H:%M}" if "time" in table else period,
                    row.status,
                    _number(row.cost),
                    *(_number(row[name], DECIMALS[units]) for name, units in controls),
                ]
                for period, row in table.iterrows()
            ]
            listing = _table(["Period", "Status", "Cost", *(name for name, _ in controls)], rows)
        extent = f"The first {MOST_ROWS} periods" if self.periods > MOST_ROWS else "The schedule"
        is_short = self.scenarios == 1 and 1 < self.periods <= 24
        folded = f"<details{' open' if is_short else ''}><summary>{extent} as a table</summary>{listing}</details>"
        drawn = [name for name in ("setpoint", "soc") if name in self.data]
        settings = _results.outline(self.data.isel(scenario=[0]), drawn, drawn)
        return _picture(plot.schedule(settings), f"The settings{self.of_first}.") + folded

    def binding(self) -> str:
        """The nodes that come closest to the band in the periods that keep it."""
        if "vm_pu" not in self.data or not (self.data.node_band.values == 1).any():
            return ""
        kept = self.first.isel(period=np.flatnonzero(self.first.status.values < INFEASIBLE)[: 5 * MOST_ROWS])
        if not kept.sizes["period"]:
            return ""
        limited = kept.node_band.values == 1
        voltages, names = kept.vm_pu.values[:, limited], kept.node.values[limited]
        rows = []
        lower, upper = (limits[:, limited] for limits in node_limits(kept))
        for side, margins in (("lower", voltages - lower), ("upper", upper - voltages)):
            closest = margins.argmin(axis=1)
            binds = margins.min(axis=1) < BINDING_PU
            for node, count in pd.Series(closest[binds]).value_counts().head(MOST_LIMITS // 2).items():
                rows.append((names[node], side, _count(count, "period"), _number(margins[:, node].min(), 5)))
        if not rows:
            return _paragraph(f"No voltage{self.of_first} comes within {BINDING_PU} pu of a limit without passing it.")
        text = f"The limits that bind, so that a wider band there could lower the cost{self.of_first}:"
        return _paragraph(text) + _table(["Node", "Limit", "Binds in", "Least margin (pu)"], rows)

    def limits(self) -> str:
        if not self.solved:
            return ""
        extremes = _results.outline(self.data, ["vm_min_pu", "band_min_pu"], ["vm_max_pu", "band_max_pu"])
        parts = [_picture(plot.voltage_envelope(extremes), "The voltages against their limits."), self.binding()]
        broken = self.broken
        if len(broken):
            rows = [
                (
                    name,
                    _share(row.probability),
                    _quantity(row.reading, row.units),
                    _quantity(row.allowed, row.units),
                    _mending(row),
                )
                for name, row in broken.head(MOST_LIMITS).iterrows()
            ]
            parts += [
                _paragraph(f"{_count(len(broken), 'limit')} broken; the most frequent:"),
                _table(["Node or line", "Share of periods", "Worst", "Limit", "Can a setting mend it?"], rows),
            ]
            parts += (
                [_picture(plot.violation_probability(self.data), "How often a limit is broken.")]
                if self.is_sampled
                else []
            )
        if "vm_pu" in self.data and self.first.vm_min_pu.notnull().any():
            parts.append(_picture(plot.feeder_map(self.data), f"The feeder at the highest demand{self.of_first}."))
        return "".join(parts)

    def method(self) -> str:
        facts = self.data.attrs
        study = _results.study_text(self.data)[:MOST_STUDY_LETTERS]
        text = (
            f"Solved by tapcut {facts['program_version']} on the exact AC equations, "
            f"in {facts['wall_time_s']:.3g} s on "
            f"{_count(self.data.sizes['rank'], 'rank')}, on {facts['created'][:10]}. "
            f"Every stored schedule was checked by a power "
            f"flow. Costs are in {cost_units(self.data) or 'the currency of the prices'}."
        )
        inputs_text = f"<pre>{escape(facts['command_line'])}</pre><pre>{escape(study)}</pre>"
        timing = _picture(plot.timing(self.data), "Time by stage and by rank.")
        return (
            f"{_paragraph(text)}<details><summary>The command and the "
            f"study</summary>{inputs_text}</details><details><summary>Where the time went</summary>{timing}</details>"
        )

    def page(self) -> str:
        sections = {
            "What was studied": self.studied(),
            "What it costs": self.costs(),
            "The schedule": self.schedule(),
            "Limits": self.limits(),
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


def write_report(results: Path, output: Path, force: bool = False) -> None:
    """An earlier report is replaced freely, since it can be made again; any other file only with `force`."""
    with _results.open(results) as dataset:
        if not dataset.status.size:
            raise TapcutError(f"{results}: this shard holds no periods")
        if output.exists():
            if output.is_dir() or output.samefile(results):
                raise TapcutError(f"{output}: choose another name for the report")
            with output.open("rb") as existing:
                if not force and MARK.encode() not in existing.read(300):
                    raise TapcutError(f"{output}: the file exists; choose another with -o, or replace it with --force")
        if not output.parent.is_dir():
            raise TapcutError(f"{output}: there is no such folder")
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Glyph")  # A name may hold letters that the plots' font lacks.
            page = _Report(dataset).page()
    temporary = output.with_name(f".{output.name}.{os.getpid()}")
    try:
        temporary.write_text(page, encoding="utf-8")
        temporary.replace(output)
    finally:
        temporary.unlink(missing_ok=True)
