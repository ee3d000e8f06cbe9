"""The pieces of a page. Whatever comes from the user's files goes through `escape`."""

import base64
import io
from collections.abc import Iterable, Sequence
from html import escape

import pandas as pd
from matplotlib.figure import Figure

from tapcut._saving import number

MOST_NAMED = 4
LIMIT_DECIMALS = {"pu": 4, "A": 1, "%": 2}


def share(value: float) -> str:
    return "-" if pd.isna(value) else f"{100 * value:.3g}%"


def count(amount: int, noun: str) -> str:
    return f"{amount:,} {noun}{'' if amount == 1 else 'es' if noun.endswith('s') else 's'}"


def some(names: Sequence[str]) -> str:
    listed = ", ".join(names[:MOST_NAMED])
    return listed if len(names) <= MOST_NAMED else f"{listed} and {len(names) - MOST_NAMED:,} more"


def quantity(value: float, units: str) -> str:
    return f"{number(value, LIMIT_DECIMALS[units])} {units}"


def paragraph(text: str, style: str = "") -> str:
    return f'<p class="{style}">{escape(text)}</p>'


def table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    def line(cells: Sequence[object], tag: str) -> str:
        style = ' class="broken"' if "infeasible" in cells or "failed" in cells else ""
        return f"<tr{style}>" + "".join(f"<{tag}>{escape(str(cell))}</{tag}>" for cell in cells) + "</tr>"

    return f'<div class="table"><table>{line(header, "th")}{"".join(line(row, "td") for row in rows)}</table></div>'


def picture(figure: Figure, caption: str) -> str:
    image = io.BytesIO()
    figure.savefig(image, format="png", dpi=170)
    data = base64.b64encode(image.getvalue()).decode()
    return (
        f'<figure><img src="data:image/png;base64,{data}" '
        f'alt="{escape(caption)}"><figcaption>{escape(caption)}</figcaption></figure>'
    )


def cards(figures: Iterable[tuple[str, str]]) -> str:
    each = "".join(f"<div><span>{escape(label)}</span><b>{escape(value)}</b></div>" for label, value in figures)
    return f'<div class="cards">{each}</div>'
