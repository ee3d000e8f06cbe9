"""Converts another tool's model into a network file and a study, and checks the result against that tool."""

import shutil
import sys
import tempfile
from pathlib import Path

from tapcut import _binary
from tapcut._errors import TapcutError
from tapcut._importing.conversion import Conversion, listed, worst_difference
from tapcut._importing.writing import write_files

AGREES_PU = 1e-6
REFUSED_PU = 1e-4
PANDAPOWER_SUFFIXES = {".json", ".xlsx", ".xlsm", ".xls", ".p", ".pkl", ".pickle"}


def _convert(model: Path, shapes: str | None) -> Conversion:
    if not model.is_file():
        raise TapcutError(f"{model}: there is no such file")
    if model.suffix.lower() == ".m":
        raise TapcutError(f'{model}: a MATPOWER case needs no import; name it as the "network" of a study')
    if model.suffix.lower() not in PANDAPOWER_SUFFIXES:
        from tapcut._importing.opendss import convert_opendss

        return convert_opendss(model, shapes)
    from tapcut._importing.pandapower import convert_pandapower

    return convert_pandapower(model, shapes)


def _compare(model: Path, conversion: Conversion, folder: Path) -> str:
    """Whatever the conversion has missed shows here, so nothing is dropped silently."""
    differences = [worst_difference(folder / "network.yaml", solution) for solution in conversion.solutions]
    solved = [difference for difference in differences if difference is not None]
    if not solved:
        reason = conversion.not_compared or "it has no solution as the model stands"
        conversion.warnings.append(f"the power flow was not compared with {conversion.tool}'s: {reason}")
        return ""
    size, node = solved[0] if solved[0][0] <= AGREES_PU else min(solved)
    if size <= AGREES_PU:
        return f"The power flow agrees with {conversion.tool}'s within {max(size, 1e-12):.0e} pu.\n"
    difference = f'the power flow differs from {conversion.tool}\'s by {size:.1e} pu at node "{node}"'
    if size > REFUSED_PU:
        cause = f", probably {listed(conversion.suspects)}" if conversion.suspects else ""
        raise TapcutError(f"{model}: {difference}, so the model uses something that tapcut cannot represent{cause}")
    conversion.warnings.append(f"{difference}")
    return ""


def _compare_periods(conversion: Conversion, folder: Path) -> None:
    differences = [
        (*difference, period)
        for period, solution in conversion.period_solutions.items()
        if (difference := worst_difference(folder / "study.yaml", solution))
    ]
    size, node, period = max(differences, default=(0.0, "", 0))
    if size > AGREES_PU:
        conversion.warnings.append(
            f'in period {period} the power flow differs from {conversion.tool}\'s by {size:.1e} pu at node "{node}"; '
            "the profile leaves out something that varies there, such as storage or the source's voltage"
        )


def _guard(output: Path, names: list[str], force: bool) -> None:
    for name in names:
        if (output / name).exists() and not force:
            raise TapcutError(f"{output / name}: the file exists; choose another folder, or replace it with --force")


def import_model(model: Path, output: Path, shapes: str | None, force: bool) -> None:
    _guard(output, ["network.yaml", "study.yaml"], force)
    if output.exists() and not output.is_dir():
        raise TapcutError(f"{output}: the output must be a folder")
    conversion = _convert(model, shapes)
    names = ["network.yaml", "study.yaml", *(["profile.csv"] if conversion.profile else [])]
    _guard(output, names, force)
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        write_files(conversion, model, folder)
        try:
            checked = _binary.call("check", folder / "study.yaml")
        except TapcutError as error:
            raise TapcutError(f"{model}: {str(error).replace(scratch + '/', 'in its ')}") from None
        verdict = _compare(model, conversion, folder)
        if verdict:
            _compare_periods(conversion, folder)
        output.mkdir(parents=True, exist_ok=True)
        for name in names:
            shutil.copyfile(folder / name, output / name)
    for warning in conversion.warnings:
        print(f"tapcut: warning: {model}: {warning}", file=sys.stderr)
    print(checked.stderr.replace(scratch, str(output)), end="", file=sys.stderr)
    print(checked.stdout.replace(scratch, str(output)) + verdict, end="")
