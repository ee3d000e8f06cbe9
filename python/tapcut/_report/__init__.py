"""One self-contained HTML page about a run. Whatever comes from the user's files goes through `escape`."""

import os
import warnings
from html import escape
from importlib import resources
from pathlib import Path

import xarray as xr

from tapcut import _results
from tapcut._errors import TapcutError
from tapcut._output import replacing
from tapcut._report import obstacles, sections
from tapcut._report.answers import plan_risk, saving_over
from tapcut._report.run import Run
from tapcut._report.verdict import headline, verdict

MARK = '<meta name="generator" content="tapcut report">'


def _page(run: Run, baseline: xr.Dataset | None) -> str:
    contents = {
        "What it saves": "" if baseline is None else saving_over(run.data, baseline),
        "Will it hold?": plan_risk(run.data),
        "What was studied": sections.studied(run),
        "What it costs": sections.costs(run),
        "The schedule": sections.drivers(run) + sections.schedule(run) + sections.close_up(run),
        "Limits": sections.limits(run),
        "What holds it back": obstacles.section(run.obstacles, run.data.status.size),
        "Along the feeder": sections.feeder(run),
        "How it was computed": sections.method(run),
    }
    title = escape(run.data.attrs["title"])
    style = resources.files("tapcut").joinpath("report.css").read_text(encoding="utf-8")
    body = "\n".join(f"<h2>{heading}</h2>\n{content}" for heading, content in contents.items() if content)
    return (
        f'<!doctype html>\n<html lang="en"><head><meta charset="utf-8">{MARK}\n'
        '<meta name="viewport" content="width=device-width, initial-scale=1">\n'
        '<meta http-equiv="Content-Security-Policy" content="default-src \'none\'; img-src data:; '
        "style-src 'unsafe-inline'\">\n"
        f"<title>{title}</title><style>{style}</style></head>\n"
        f"<body><h1>{title}</h1>\n{verdict(run)}\n{headline(run)}\n{body}\n</body></html>\n"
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
        temporary.write_text(_page(Run(dataset), baseline), encoding="utf-8")
