"""Converts a pandapower net, as its power flow models it."""

import warnings
from pathlib import Path

import numpy as np

from tapcut._errors import TapcutError
from tapcut._importing.conversion import Conversion
from tapcut._importing.pandapower.buses import convert_buses, convert_sources
from tapcut._importing.pandapower.costs import Costs
from tapcut._importing.pandapower.coverage import survey
from tapcut._importing.pandapower.engine import add_solutions
from tapcut._importing.pandapower.grid import Grid
from tapcut._importing.pandapower.lines import convert_lines
from tapcut._importing.pandapower.loads import convert_loads
from tapcut._importing.pandapower.net import OPTIONS, build_net, check_tables, modelling_options
from tapcut._importing.pandapower.phases import choose_phases
from tapcut._importing.pandapower.reading import coordinates, read_entries
from tapcut._importing.pandapower.series import follow_settings
from tapcut._importing.pandapower.series_reading import read_series
from tapcut._importing.pandapower.shunts import convert_shunts
from tapcut._importing.pandapower.transformers import convert_transformers
from tapcut._importing.pandapower.units import convert_units


def _convert(model: Path, shapes: str | None) -> Conversion:
    entries = read_entries(model)
    check_tables(model, entries)
    if not isinstance(entries.get("user_pf_options"), dict):
        entries["user_pf_options"] = {}
    options = modelling_options(model, entries["user_pf_options"])
    net = build_net(model, entries)

    name = entries.get("name")
    origin = {"tool": "pandapower", "options": {key: value for key, value in options.items() if value != OPTIONS[key]}}
    title = " ".join(name.split()) if isinstance(name, str) else ""
    conversion = Conversion("pandapower", {"name": title or model.stem})
    conversion.header["origin"] = origin
    conversion.warnings, conversion.suspects = survey(model, entries, net)
    series = read_series(model, entries, net, shapes, conversion)

    grid = Grid(model, net, options, conversion)
    costs = Costs(grid, series)
    choose_phases(grid)
    convert_buses(grid, coordinates(entries))
    convert_sources(grid, series)
    costs.price_sources(grid.slacks)
    convert_lines(grid)
    convert_transformers(grid)
    convert_shunts(grid)
    convert_units(grid, series, costs)
    convert_loads(grid, series, {device["name"] for device in conversion.elements["devices"]})
    follow_settings(series)
    add_solutions(grid, series)
    conversion.warnings += grid.warnings()
    return conversion


def convert_pandapower(model: Path, shapes: str | None) -> Conversion:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        try:
            return _convert(model, shapes)
        except (ArithmeticError, np.linalg.LinAlgError) as error:
            raise TapcutError(f"{model}: its values give no finite admittance or power: {error}") from None
