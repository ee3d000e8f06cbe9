"""The two things that are asked of a schedule first: what it saves, and whether it will hold."""

import pandas as pd
import xarray as xr

from tapcut import _saving
from tapcut._report import markup
from tapcut._results import sweep_keys

MOST_POINTS = 12
MOST_PERIODS = 6


def _headlines(point: pd.Series) -> list[tuple[str, str]]:
    def change(name: str) -> str:
        return f"{round(point[f'{name}_baseline'], 1):,g} \N{RIGHTWARDS ARROW} {round(point[name], 1):,g}"

    return [
        ("Saving", f"{_saving.number(point.cost_saved)} ({_saving.percent_saved(point, 'cost')})"),
        ("Tap operations", change("tap_operations")),
        ("Periods that break a limit", change("periods_breaking_limits")),
    ]


def saving_over(dataset: xr.Dataset, baseline: xr.Dataset) -> str:
    points = _saving.saving(dataset, baseline)
    keys = sweep_keys(dataset)
    parts = []
    for _, point in points.head(MOST_POINTS).iterrows():
        if keys:
            parts.append(markup.paragraph(", ".join(f"{key} = {point[key]}" for key in keys)))
        parts.append(markup.cards(_headlines(point)))
        parts.append(markup.table(["", "Baseline", "This schedule", "Saving"], _saving.side_by_side(dataset, point)))
    notes = _saving.caveats(dataset, baseline, points)
    if len(points) > MOST_POINTS:
        notes.append(f"tapcut.saving() in Python gives all {len(points)} points of the sweep.")
    return "".join([*parts, *map(markup.paragraph, notes)])


def plan_risk(dataset: xr.Dataset) -> str:
    if "risk" not in dataset:
        return ""
    risks = dataset[["risk", "risk_low", "risk_high", "risk_asked"]].to_dataframe().sort_values("risk", ascending=False)
    asked = float(risks.risk_asked.max())
    missed = int((risks.risk_low > asked).sum())
    text = f"The plan was asked to break a limit with a chance of at most {markup.share(asked)} in each period. "
    if missed:
        text += f"It does not keep to that in {markup.count(missed, 'period')}. "
    if doubtful := int((risks.risk > asked).sum()) - missed:
        text += f"In {markup.count(doubtful, 'period')} the measured risk is above that, by less than its uncertainty. "
    text += "The riskiest periods, measured on samples that the planning did not see:"
    rows = [
        (period, markup.share(row.risk), f"{markup.share(row.risk_low)} to {markup.share(row.risk_high)}")
        for period, row in risks.head(MOST_PERIODS).iterrows()
    ]
    return markup.paragraph(text, "bad" if missed else "") + markup.table(["Period", "Risk", "95% interval"], rows)
