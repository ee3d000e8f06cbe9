"""Names what a model says that the conversion does not follow."""

from collections import defaultdict

from tapcut._importing.conversion import Conversion, listed
from tapcut._importing.opendss import catalogue
from tapcut._importing.opendss.engine import Engine


def warn(engine: Engine, conversion: Conversion) -> None:
    if engine.circuit.Solution.LoadModel != 1:
        raise engine.refuse("set loadmodel=admittance", "give the loads model=2 instead")
    conversion.warnings += engine.script.warnings
    for what, places in engine.script.unknown.items():
        conversion.warnings.append(f"tapcut does not know {what}, which {places[0]} uses")
        conversion.suspects.append(what)
    for option, rule in catalogue.UNSUPPORTED_OPTIONS.items():
        if (value := engine.option(option)) not in rule["plain"]:
            conversion.warnings.append(f'"set {option}={value}" is not modelled: {rule["effect"]}')
    owners = defaultdict(list)
    for name in engine.names(enabled=True):
        kind = name.partition(".")[0]
        for key, rule in catalogue.CLASSES.get(kind, {}).get("unsupported", {}).items():
            if engine.text(name, key).strip("[] ") not in rule["plain"]:
                owners[key, rule["effect"]].append(name)
    for (key, effect), names in owners.items():
        conversion.warnings.append(f"{key} of {listed(names)} is not modelled: {effect}")
        conversion.suspects.append(f"{key} of {names[0]}")
