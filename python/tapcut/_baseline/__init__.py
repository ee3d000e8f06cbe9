"""The periods and samples of a run, under the model's own controls.

The model's engine is taken through them in order, and its settings are noted. tapcut then evaluates those as a given
schedule, so both sides of a saving are costed alike, and the baseline is a results file like any other.
"""

import contextlib
import csv
import importlib
import itertools
import json
import os
import subprocess
import sys
import tempfile
import uuid
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from tapcut import _binary, _progress, _results, _running
from tapcut._baseline.record import Record
from tapcut._errors import TapcutError
from tapcut._export import TOOLS
from tapcut._export.period import Entry
from tapcut._importing import PANDAPOWER_SUFFIXES
from tapcut._in_memory import as_yaml, hiding_paths, is_net, save_net
from tapcut._output import check_output

AGREEMENT = 1e-3  # Of the highest power at the source.


def _selection(dataset: xr.Dataset) -> list[str]:
    first, end, periods = dataset.attrs["first_case"], dataset.attrs["end_case"], dataset.sizes["period"]
    if end - first == dataset.attrs["scenario_count"] * periods:
        return []
    if end - first == periods and first % periods == 0:
        return [f"--scenario={first // periods}"]
    raise TapcutError(f"{dataset.encoding['source']}: this is a shard; merge the shards first")


def _schedule(name: str, devices: list[Entry]) -> str:
    return f"--set=schedule={as_yaml({'file': name, 'local_controls': True, 'devices': devices})}"


@contextlib.contextmanager
def _periods(results: str, selection: list[str], folder: Path) -> Iterator[Iterator[Entry]]:
    """Each with the loads and the weather of its sample, and the devices as the network has them."""
    name = f"nothing-{uuid.uuid4().hex}.csv"
    (folder / name).write_text("scenario,period\n0,0\n")
    options = ["--inputs", _schedule(name, []), *selection]
    command = [str(Path(_binary.program()).absolute()), "inspect", *options, "--", results]

    def read(process: "subprocess.Popen[str]") -> Iterator[Entry]:
        assert process.stdout is not None and process.stderr is not None
        shared: Entry = {}
        for line in process.stdout:
            period = json.loads(line)
            shared = {key: period[key] for key in ("devices", "study", "network") if key in period} or shared
            yield shared | period
        _binary.check(subprocess.CompletedProcess(command, process.wait(), "", process.stderr.read()))

    pipe = subprocess.PIPE
    with subprocess.Popen(command, cwd=folder, stdout=pipe, stderr=pipe, encoding="utf-8", errors="replace") as process:
        try:
            yield read(process)
        finally:
            process.kill()


def _run_controls(model: Path, net: Any, periods: Iterator[Entry], total: int, shown: bool | None) -> Record:
    first = next(periods)
    origin = first["network"].get("origin")
    tool = origin.get("tool") if isinstance(origin, dict) else None
    if tool not in TOOLS:
        raise TapcutError("the results' network was not imported from OpenDSS or pandapower, so it has no own controls")
    if (model.suffix.lower() in PANDAPOWER_SUFFIXES) != (tool == "pandapower"):
        raise TapcutError(f"{model}: the results' network was imported from {TOOLS[tool][0]}; name that model")
    in_memory = {} if net is None else {"own_controllers": net.controller}
    record = Record(TOOLS[tool][0])
    steps = importlib.import_module(f"tapcut._baseline.{tool}").steps
    with _progress.bar(total, shown=shown) as bar:
        for _, scenario in itertools.groupby(itertools.chain([first], periods), lambda period: period["scenario"]):
            for period, outcome in steps(model, scenario, record.warnings, **in_memory):
                record.add(period, outcome)
                bar.update()
    return record


def _write_table(record: Record, path: Path) -> None:
    names, rows = record.table()
    with path.open("w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(["scenario", "period", *names])
        writer.writerows([*case, *row.tolist()] for case, row in zip(record.cases, rows, strict=True))


def _check_agreement(record: Record, baseline: xr.Dataset) -> None:
    """Whatever the engine did that the settings do not carry shows here."""
    ours, theirs = baseline.source_p_kw.values.ravel(), np.array(record.source_kw)
    differences = np.nan_to_num(np.abs(ours - theirs))
    worst = int(differences.argmax())
    if differences[worst] > AGREEMENT * max(np.nan_to_num(np.abs(theirs)).max(), 10):
        scenario, period = record.cases[worst]
        record.warnings.add(
            f"in scenario {scenario}, period {period}, {record.tool} buys {theirs[worst]:.1f} kW and tapcut "
            f"{ours[worst]:.1f} kW at the same settings. Has the model changed since it was imported, or has it a "
            "control that opens or moves something else? The saving is no more exact than that"
        )


def baseline(
    results: _results.Results,
    model: Any,
    output: str | os.PathLike[str] = "baseline.h5",
    *,
    force: bool = False,
    progress: bool | None = None,
) -> xr.Dataset:
    """Runs the periods and samples of some results under the model's own controls, and opens what that gives.

    The model is the OpenDSS master file, or the pandapower net or its file, that the study's network came from.
    """
    path = results.encoding.get("source", "") if isinstance(results, xr.Dataset) else results
    with _results.open(path) as dataset:
        source, selection, total = dataset.encoding["source"], _selection(dataset), dataset.status.size
    check_output(Path(output), force, source, *([] if is_net(model) else [model]))
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        net = model if is_net(model) else None
        model = Path(model) if net is None else save_net(net, folder)
        if not model.is_file():
            raise TapcutError(f"{model}: there is no such file")
        with hiding_paths(folder):
            with _periods(source, selection, folder) as periods:
                record = _run_controls(model, net, periods, total, progress)
            name = f"baseline-{uuid.uuid4().hex[:12]}.csv"
            _write_table(record, folder / name)
            options = [
                f"--output={Path(output).absolute()}",
                *["--force"] * force,
                _schedule(name, record.freed()),
                *selection,
            ]
            _running.solve(["run", *options, source], folder=folder)
    stored = _results.open(output)
    _check_agreement(record, stored)
    for warning in record.all_warnings():
        print(f"tapcut: warning: {output}: {warning}", file=sys.stderr)
    return stored
