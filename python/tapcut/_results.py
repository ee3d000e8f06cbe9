"""Opens results files, and reads large variables a part at a time."""

import os
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

import h5py
import numpy as np
import xarray as xr

from tapcut._errors import TapcutError

FORMAT = 1
NUMBERS_AT_ONCE = 4_000_000
STRETCHES = 500
STATUSES = ["optimal", "feasible", "infeasible", "failed", "pending"]
INFEASIBLE = STATUSES.index("infeasible")

Opened = TypeVar("Opened")
Results = xr.Dataset | str | os.PathLike[str]


def _unlocked(opener: Callable[..., Opened]) -> Opened:
    """Some cluster file systems refuse HDF5's lock, which a finished file does not need. It is tried first all the
    same, because HDF5 will not open one file both with and without it."""
    try:
        return opener()
    except OSError:
        return opener(locking=False)


def _open_group(path: str | Path, **options: Any) -> xr.Dataset:
    """Under xarray's default lock, datasets of one path share a handle, so a replaced file would show its old
    results. h5py has a lock of its own."""
    options |= {"engine": "h5netcdf", "cache": False, "lock": False}
    return _unlocked(lambda **access: xr.open_dataset(path, driver_kwds=access, **options))


def open(path: str | os.PathLike[str]) -> xr.Dataset:
    """The results of a run. Nothing is read until it is asked for, so the file may be larger than memory."""
    path = Path(path)
    if not path.is_file():
        unfinished = Path(f"{path}.parts").is_dir()
        raise TapcutError(
            f"{path}: {'the run has not finished; resume it first' if unfinished else 'there is no such file'}"
        )
    try:
        dataset = _open_group(path, decode_timedelta=False)
        version = int(dataset.attrs["format_version"])
    except (OSError, ValueError, KeyError):
        raise TapcutError(f"{path}: this is not a tapcut results file, or it is damaged") from None
    if version > FORMAT:
        raise TapcutError(f"{path}: this is results format {version}, and this tapcut reads up to format {FORMAT}")
    dataset.encoding["source"] = str(path.resolve())
    labels = ["sweep_point", "sample", "control_units", "node_band", "node_bus"]
    labels += [name for name in ("node_v_min_pu", "node_v_max_pu") if name in dataset]
    return dataset.set_coords([*labels, *sweep_names(dataset)])


def dataset_of(results: Results) -> xr.Dataset:
    """With both of the first two dimensions, even if the caller has selected one scenario or period."""
    dataset = results if isinstance(results, xr.Dataset) else open(results)
    for dimension in ("period", "scenario"):
        if dimension not in dataset.dims:
            per_case = [name for name, variable in dataset.data_vars.items() if "rank" not in variable.dims]
            expanded = (
                dataset[per_case].expand_dims(dimension).transpose("scenario", "period", ..., missing_dims="ignore")
            )
            labels = ["time"] if dimension == "period" else ["sweep_point", "sample", *sweep_names(dataset)]
            expanded = expanded.assign_coords(
                {name: (dimension, dataset[name].values.reshape(1)) for name in labels if name in dataset.coords}
            )
            expanded = expanded.assign(dataset.drop_vars(per_case).reset_coords(drop=True).data_vars)
            expanded.encoding = dataset.encoding
            dataset = expanded
    return dataset


def sweep_names(dataset: xr.Dataset) -> list[str]:
    return [str(name) for name in dataset.variables if str(name).startswith("sweep.")]


def sweep_keys(dataset: xr.Dataset) -> list[str]:
    return [name.removeprefix("sweep.") for name in sweep_names(dataset)]


def node_limits(one: xr.Dataset) -> tuple[np.ndarray, np.ndarray]:
    """The lower and upper limits in one scenario, with the nodes along the last axis."""

    def side(name: str) -> np.ndarray:
        own = (
            one[f"node_v_{name}_pu"].values if f"node_v_{name}_pu" in one.coords else np.full(one.sizes["node"], np.nan)
        )
        return np.where(np.isnan(own), one[f"band_{name}_pu"].values[..., None], own)

    return side("min"), side("max")


def has_node_limits(dataset: xr.Dataset) -> bool:
    return any(name in dataset.coords and dataset[name].notnull().any() for name in ("node_v_min_pu", "node_v_max_pu"))


def cost_units(dataset: xr.Dataset) -> str:
    """Empty for money, whose currency is the study's own."""
    return "kWh" if dataset.cost.attrs.get("units") == "kWh" else ""


def group(dataset: xr.Dataset, name: str) -> xr.Dataset:
    """A group of the file that the dataset came from."""
    if "source" not in dataset.encoding:
        raise TapcutError("this needs a dataset from tapcut.open, or a selection of one")
    return _open_group(dataset.encoding["source"], group=name, create_default_indexes=False)


def study_text(dataset: xr.Dataset) -> str:
    """The study file. Through h5py, which leaves the other inputs unread; they may be very large."""
    if "source" not in dataset.encoding:
        raise TapcutError("this needs a dataset from tapcut.open, or a selection of one")
    with _unlocked(partial(h5py.File, dataset.encoding["source"], "r")) as file:
        return str(file["inputs/text"][0].decode(errors="replace"))


def in_parts(variable: xr.DataArray, dimension: str = "scenario") -> Iterator[xr.DataArray]:
    length = variable.sizes[dimension]
    step = max(1, NUMBERS_AT_ONCE * length // max(variable.size, 1))
    for first in range(0, length, step):
        yield variable.isel({dimension: slice(first, first + step)}).load()


def outline(dataset: xr.Dataset, lowest: list[str], highest: list[str]) -> xr.Dataset:
    """Some variables of a long run, thinned for a plot. Each stretch of periods becomes two, with a variable's lowest
    or highest value there; a variable in both lists gets one of each, so that its curve covers the same ground.

    Drawing every period of a year takes hundreds of megabytes, and shows no more.
    """
    periods = dataset.sizes["period"]
    if periods <= 4 * STRETCHES:
        return dataset
    stretch_of = np.arange(periods) * STRETCHES // periods
    firsts = np.searchsorted(stretch_of, np.arange(STRETCHES))
    thin = dataset.isel(period=np.column_stack([firsts, firsts + periods // STRETCHES // 2]).ravel())
    for name in {*lowest, *highest}:
        picks = (np.fmin if name in lowest else np.fmax, np.fmax if name in highest else np.fmin)
        values, done = np.full(thin[name].shape, np.nan), 0
        for part in in_parts(dataset[name], "period"):
            stretches, starts = np.unique(stretch_of[done : done + part.sizes["period"]], return_index=True)
            for side, pick in enumerate(picks):
                places = 2 * stretches + side
                values[:, places] = pick(values[:, places], pick.reduceat(part.values, starts, axis=1))
            done += part.sizes["period"]
        thin[name] = (thin[name].dims, values)
    return thin


def totals(dataset: xr.Dataset, name: str = "cost") -> xr.DataArray:
    """The sum over each scenario's periods; NaN unless every period has a value."""
    return xr.concat([part.sum("period", skipna=False) for part in in_parts(dataset[name])], "scenario")
