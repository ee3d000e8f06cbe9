"""Results as an Excel workbook."""

import os
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import pandas as pd
import xarray as xr
from openpyxl import Workbook
from openpyxl.cell import WriteOnlyCell
from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE
from openpyxl.utils import get_column_letter

from tapcut import _tables
from tapcut._errors import TapcutError
from tapcut._output import replacing
from tapcut._results import STATUSES, Results, dataset_of
from tapcut._saving import saving

MOST_ROWS, MOST_COLUMNS = 1_048_575, 16_380
MOST_VOLTAGES = 2_000_000
DETAILS = ("cost", "source_p_kw", "source_q_kvar", "demand_kw", "loss_kw", "vm_min_pu", "vm_max_pu", "violation_count")


def _cell(sheet: Any, value: Any) -> Any:
    """Text stays text, even if it starts as a formula does."""
    if not isinstance(value, str):
        return None if pd.isna(value) else value.item() if hasattr(value, "item") else value
    cell = WriteOnlyCell(sheet, ILLEGAL_CHARACTERS_RE.sub("?", value))
    cell.data_type = "s"
    return cell


def _add_sheet(book: Workbook, title: str, table: pd.DataFrame) -> None:
    sheet = book.create_sheet(title)
    sheet.freeze_panes = "A2"
    for position, name in enumerate(table.columns, 1):
        sheet.column_dimensions[get_column_letter(position)].width = max(
            len(str(name)) + 2, 19 if name == "time" else 11
        )
    for row in (table.columns, *table.itertuples(index=False)):
        sheet.append([_cell(sheet, value) for value in row])


def _by_case(dataset: xr.Dataset, name: str, labels: list[str]) -> pd.DataFrame:
    table = pd.DataFrame(dataset[name].values.reshape(dataset.status.size, -1), columns=labels)
    return pd.concat([_cases(dataset), table], axis=1)


def _cases(dataset: xr.Dataset) -> pd.DataFrame:
    cases = _tables.case_index(dataset).to_frame(index=False)
    if "time" in dataset.coords:
        cases["time"] = dataset.time.sel(period=cases.period.to_numpy()).values
    return cases


def _sheets(dataset: xr.Dataset, against: Results | None) -> Iterator[tuple[str, pd.DataFrame]]:
    if against is not None:
        yield "Saving", saving(dataset, against).reset_index()
    yield "Summary", _tables.statistics(dataset).reset_index()
    periods = _cases(dataset).assign(status=[STATUSES[code] for code in dataset.status.values.ravel()])
    for name in (*DETAILS, *(name for name in ("risk", "risk_low", "risk_high") if name in dataset)):
        periods[name] = dataset[name].broadcast_like(dataset.status).values.ravel()
    yield "Periods", periods
    yield "Schedule", _by_case(dataset, "setpoint", list(dataset.control.values))
    if "soc" in dataset:
        yield "Charge", _by_case(dataset, "soc", list(dataset.storage.values))
    broken = _tables.violations(dataset)
    if len(broken) > MOST_ROWS:
        warnings.warn(f"a sheet holds only the first {MOST_ROWS:,} broken limits", stacklevel=3)
    yield "Broken limits", broken.head(MOST_ROWS)
    if "vm_pu" in dataset and dataset.vm_pu.size <= MOST_VOLTAGES and dataset.sizes["node"] <= MOST_COLUMNS:
        yield "Voltages", _by_case(dataset, "vm_pu", list(dataset.node.values))
    elif "vm_pu" in dataset:
        warnings.warn("the voltages are too many for a sheet; select fewer scenarios, periods or nodes", stacklevel=3)


def to_excel(
    results: Results, output: str | os.PathLike[str], *, against: Results | None = None, force: bool = False
) -> Path:
    """Writes the summary, the periods, the schedule, the broken limits and the voltages, each on a sheet.

    With a baseline as `against`, the first sheet has the saving. A file is replaced only with `force=True`.
    """
    dataset = dataset_of(results)
    if dataset.status.size > MOST_ROWS or dataset.sizes["control"] > MOST_COLUMNS:
        raise TapcutError("a sheet cannot hold so much; select a part, as in results.sel(scenario=slice(0, 99))")
    with replacing(Path(output), force) as temporary:
        book = Workbook(write_only=True)
        for title, table in _sheets(dataset, against):
            _add_sheet(book, title, table)
        book.save(temporary)
    return Path(output)
