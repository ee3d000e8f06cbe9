"""The model's linear costs, as prices per MWh and per Mvarh."""

import numpy as np

from tapcut._importing.pandapower.grid import Grid
from tapcut._importing.pandapower.net import Row
from tapcut._importing.pandapower.series import Series

Price = float | str  # A number, or a column of the profile.
LINEAR_TERMS = {"p": "cp1_eur_per_mw", "q": "cq1_eur_per_mvar"}


def _slope(grid: Grid, row: Row) -> float:
    try:
        starts, ends, slopes = np.array(row.cells.get("points"), dtype=float).T
        mean = float(np.average(slopes, weights=ends - starts))
    except (TypeError, ValueError, ZeroDivisionError):
        raise row.refuse("its points must be a list of [from, to, cost]") from None
    if np.ptp(slopes):
        grid.note(row, "the cost is not linear, so its mean slope is taken")
    return mean if np.ptp(slopes) else float(slopes[0])


class Costs:
    def __init__(self, grid: Grid, series: Series) -> None:
        self.grid = grid
        self.prices: dict[tuple[str, int, str], Price] = {}
        for row in grid.rows("poly_cost"):
            for part, column in LINEAR_TERMS.items():
                track = series.track(row, column)
                self._set(row, part, series.stored(track) if track else row.number(column, 0))
        for row in grid.rows("pwl_cost"):
            self._set(row, row.text("power_type") or "p", _slope(grid, row))

    def _set(self, cost: Row, part: str, price: Price) -> None:
        self.prices[cost.text("et"), int(cost.number("element")), part] = price

    def of(self, row: Row, part: str = "p") -> Price | None:
        return self.prices.get((row.table, row.index, part))

    def of_output(self, row: Row) -> Price | None:
        """Per MWh that a unit gives. The cost of a load or a battery is stated per MWh that it draws."""
        price = self.of(row)
        if self.of(row, "q"):
            self.grid.note(row, "the cost of its reactive power is left out")
        if price is None or row.table not in ("load", "storage"):
            return price
        conversion = self.grid.conversion
        return conversion.column(price, -conversion.profile[price]) if isinstance(price, str) else -price

    def price_sources(self, sources: list[Row]) -> None:
        """All sources share one price, which is that of the first with a cost."""
        priced = [row for row in sources if self.of(row) is not None or self.of(row, "q") is not None]
        if not priced:
            return
        first = (self.of(priced[0]) or 0, self.of(priced[0], "q") or 0)
        self.grid.conversion.prices = {"energy": first[0], "reactive": first[1]}
        for row in sources:
            if (self.of(row) or 0, self.of(row, "q") or 0) != first:
                self.grid.note(row, f'priced as "{priced[0].label}", since all sources share one price')
