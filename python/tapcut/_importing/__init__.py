"""Converts another tool's model into a network file and a study, and checks the result against that tool."""

import os
import re
import shutil
import sys
import tempfile
from pathlib import Path
from typing import Any

from tapcut import _binary
from tapcut._errors import TapcutError
from tapcut._importing.conversion import Conversion, listed, worst_difference
from tapcut._importing.writing import freeing_entry, held_devices, write_files

REFUSED_TOLERANCES = 100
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
    differences = []
    for solution in conversion.solutions:
        if difference := worst_difference(folder / "network.yaml", solution):
            if difference[0] <= solution.tolerance:
                return f"The power flow agrees with {conversion.tool}'s within {max(difference[0], 1e-12):.0e} pu.\n"
            differences.append((*difference, solution.tolerance))
    if not differences:
        reason = "tapcut finds no solution where it does" if conversion.solutions else conversion.not_compared
        conversion.warnings.append(f"the power flow was not compared with {conversion.tool}'s: {reason}")
        return ""
    size, node, tolerance = min(differences)
    text = f'the power flow differs from {conversion.tool}\'s by {size:.1e} pu at node "{node}"'
    if size > REFUSED_TOLERANCES * tolerance:
        raise TapcutError(
            f"{model}: {text}, so the model uses something that tapcut cannot represent{_suspects(conversion)}"
        )
    conversion.warnings.append(text + _suspects(conversion))
    return ""


def _suspects(conversion: Conversion) -> str:
    return f", probably {listed(conversion.suspects)}" if conversion.suspects else ""


def _compare_periods(conversion: Conversion, folder: Path) -> str:
    solutions = conversion.period_solutions
    differences = {period: worst_difference(folder / "study.yaml", solutions[period]) for period in solutions}
    if unsolved := [str(period) for period, difference in differences.items() if difference is None]:
        conversion.warnings.append(
            f"tapcut finds no power flow in period {', '.join(unsolved)}, so that was not compared"
        )
    compared = [(*difference, period) for period, difference in differences.items() if difference]
    if not compared:
        return ""
    size, node, period = max(compared)
    if size <= solutions[period].tolerance:
        return f"The {len(compared)} periods that were compared agree within {max(size, 1e-12):.0e} pu.\n"
    conversion.warnings.append(
        f'in period {period} the power flow differs from {conversion.tool}\'s by {size:.1e} pu at node "{node}"; '
        f"the profile leaves out something that varies there{_suspects(conversion)}"
    )
    return ""


def _held_note(conversion: Conversion) -> list[str]:
    held = held_devices(conversion)
    if not held:
        return []
    entries = ", ".join(freeing_entry(kind, names) for kind, names in held.items())
    return [f"What is held stays as the model has it. To schedule it, give the study devices: [{entries}]"]


def _guard(output: Path, names: list[str], force: bool) -> None:
    for name in names:
        if (output / name).exists() and not force:
            raise TapcutError(f"{output / name}: the file exists; choose another folder, or replace it with --force")


def _in_the_models_terms(error: TapcutError, folder: Path) -> str:
    """The files were never written, so a line of theirs gives way to the name of what stands there."""

    def element(found: re.Match[str]) -> str:
        path = folder / found[1]
        line = path.read_text(encoding="utf-8").splitlines()[int(found[2]) - 1] if found[2] and path.is_file() else ""
        name = re.search(r'name: ("[^"]*"|[^,}]+)', line) if found[1] == "network.yaml" else None
        return f'at "{name[1].strip(chr(34))}": ' if name else ""

    text = re.sub(rf"^{re.escape(str(folder))}/([\w.]+)(?::(\d+))?: ", element, str(error))
    return re.sub(rf"(?:{re.escape(str(folder))}/)(\w+)\.\w+(:\d+)?", r"the \1", text)


def import_file(model: Path, output: Path, shapes: str | None, force: bool, label: str = "") -> str:
    """Prints the warnings, and returns what else there is to say."""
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
            raise TapcutError(f"{model}: {_in_the_models_terms(error, folder)}") from None
        verdict = _compare(model, conversion, folder)
        verdict += _compare_periods(conversion, folder)
        output.mkdir(parents=True, exist_ok=True)
        for name in names:
            shutil.copyfile(folder / name, output / name)
    for warning in conversion.warnings:
        print(f"tapcut: warning: {label or model}: {warning}", file=sys.stderr)
    print(checked.stderr.replace(scratch, str(output)), end="", file=sys.stderr)
    notes = "".join(f"{note}\n" for note in (*conversion.notes, *_held_note(conversion)))
    return checked.stdout.replace(scratch, str(output)) + verdict + notes


def import_model(model: Any, output: str | os.PathLike[str], *, shapes: str | None = None, force: bool = False) -> Path:
    """Converts an OpenDSS master file, or a pandapower net or its file, into a folder. Returns its study's path.

    `shapes` is "daily", "yearly" or "duty", to make a profile of the model's.
    """
    from tapcut._in_memory import hiding_paths, is_net, save_net

    if shapes not in (None, "daily", "yearly", "duty"):
        raise TapcutError(f'shapes is {shapes!r}; expected "daily", "yearly" or "duty"')
    with tempfile.TemporaryDirectory() as scratch, hiding_paths(Path(scratch)):
        if is_net(model):
            import_file(save_net(model, Path(scratch)), Path(output), shapes, force, "the net")
        else:
            import_file(Path(model), Path(output), shapes, force)
    return Path(output) / "study.yaml"
