"""Prints a sheet of a workbook as CSV, for the tapcut program: python -m tapcut._workbook BOOK SHEET [NAME...]

With an empty SHEET, it takes the one that holds the most of the NAMEs. Each row of the sheet is one line, so that
messages name the rows as the spreadsheet does. The last line is "done:" with a warning, if any, or "error:".
"""

import datetime as dt
import itertools
import sys
import warnings
from collections.abc import Iterator
from typing import Any

import openpyxl
from openpyxl.cell.read_only import ReadOnlyCell

from tapcut._errors import TapcutError

HEADER_SEARCH_ROWS = 100
MOST_ROWS = 2**20  # Excel's own limit.
FIRST_DAY = dt.datetime(1899, 12, 31)


def _folded(name: object) -> str:
    return str(name).strip().lower().replace(" ", "_").replace("-", "_")


def _one_line(text: object) -> str:
    return " ".join(str(text).replace("\0", " ").splitlines())


def _clock(seconds: float) -> str:
    minutes, second = divmod(round(seconds), 60)
    return f"{minutes // 60:02}:{minutes % 60:02}:{second:02}"


def _spelling(value: object) -> str:
    """Times are rounded to the second, since a workbook keeps them as fractions of a day."""
    if value is None:
        return ""
    if isinstance(value, dt.datetime):
        if value < FIRST_DAY + dt.timedelta(days=3):  # A time of day from 24:00 on.
            return _clock((value - FIRST_DAY).total_seconds())
        return (value + dt.timedelta(seconds=0.5)).isoformat(" ", "seconds")
    if isinstance(value, dt.time):
        return _clock(3600 * value.hour + 60 * value.minute + value.second + value.microsecond / 1e6)
    if isinstance(value, dt.timedelta):
        return _clock(value.total_seconds())
    if isinstance(value, int | float):
        return repr(value)
    return '"' + _one_line(value).replace('"', '""') + '"'


def _rows(sheet: Any, most: int = MOST_ROWS) -> Iterator[tuple[Any, ...]]:
    sheet.reset_dimensions()  # Some programs state a wrong size.
    return itertools.islice(sheet.iter_rows(), most)


def _choose_sheet(book: Any, wanted: str, expected: set[str]) -> tuple[Any, str]:
    """The sheet, and a warning if another could have been meant."""
    if wanted:
        for sheet in book.worksheets:
            if sheet.title.casefold() == wanted.casefold():
                return sheet, ""
        raise TapcutError(f'there is no sheet "{wanted}"; the workbook has: {", ".join(book.sheetnames)}')
    ranks = {}
    for sheet in book.worksheets:
        cells = {
            _folded(cell.value) for row in _rows(sheet, HEADER_SEARCH_ROWS) for cell in row if cell.value is not None
        }
        if cells:
            ranks[sheet.title] = (len(cells & expected), sheet.sheet_state == "visible")
    if not ranks:
        raise TapcutError("the workbook is empty")
    first, *others = [title for title, rank in ranks.items() if rank == max(ranks.values())]
    warning = (
        f'the sheet "{first}" is read, and not "{others[0]}"; to choose, write #{others[0]} after the file\'s name'
        if others
        else ""
    )
    return book[first], warning


def _lines(path: str, sheet: Any) -> Iterator[str]:
    """A formula that no spreadsheet has computed has no value. It is given as it stands, for the message."""
    formulas = None
    for index, row in enumerate(_rows(sheet)):
        values = [cell.value for cell in row]
        if formulas is None and any(isinstance(cell, ReadOnlyCell) and cell.value is None for cell in row):
            written = openpyxl.load_workbook(path, read_only=True, keep_links=False)[sheet.title]
            formulas = itertools.islice(_rows(written), index, None)
        for column, cell in enumerate(next(formulas) if formulas else ()):
            if cell.data_type == "f" and values[column] is None and row[column].data_type != "str":
                values[column] = "a formula with no saved value; save the workbook from a spreadsheet"
        yield ",".join(map(_spelling, values))


def convert(path: str, wanted: str, expected: list[str]) -> str:
    """Prints the rows, and returns the verdict."""
    try:
        book = openpyxl.load_workbook(path, read_only=True, data_only=True, keep_links=False)
        sheet, warning = _choose_sheet(book, wanted, set(map(_folded, expected)))
        for line in _lines(path, sheet):
            sys.stdout.buffer.write(f"{line}\n".encode(errors="replace"))
    except TapcutError as error:
        return f"error:{error}"
    except Exception as error:  # A damaged file can fail in the zip archive, in the XML or in openpyxl.
        return f"error:this is no .xlsx workbook, or it is damaged or has a password ({error})"
    return f"done:{warning}"


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    sys.stdout.buffer.write(_one_line(convert(sys.argv[1], sys.argv[2], sys.argv[3:])).encode(errors="replace"))
