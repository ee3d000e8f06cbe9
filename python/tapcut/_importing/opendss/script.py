"""Runs a model's script as data.

The engine is given one line at a time, and never a script of its own to read. So it sees no command that writes a
file or starts a program, and no property that loads a library.
"""

import re
from collections import defaultdict
from pathlib import Path
from typing import Any

from dss import DSSException

from tapcut._errors import TapcutError
from tapcut._importing.opendss import catalogue
from tapcut._importing.opendss.files import Files, read_text
from tapcut._importing.opendss.parameters import Parameter, completed, joined, split

MOST_NESTING = 50
CONTROLS_DID_NOT_SETTLE = 485
ARRAY_FILES = ["file", "sngfile", "dblfile"]
VARIABLE = re.compile(r"@[^.^]*")


class _RefusalError(Exception):
    """The cause; the place is added where it is caught."""


def _as_two_arrays(points: str) -> str:
    """The engine crashes on a curve's `points`."""
    numbers = [part for part in split(points) if part.value]
    if len(numbers) % 2 or any(part.name or "]" in part.written for part in numbers):
        raise _RefusalError("points must list pairs of numbers; or give xarray and yarray")
    return f"xarray=[{joined(numbers[::2])}] yarray=[{joined(numbers[1::2])}]"


class Script:
    def __init__(self, dss: Any, scratch: Path) -> None:
        self.unknown: defaultdict[str, list[str]] = defaultdict(list)  # What the catalogue lacks, and its places.
        self.warnings: list[str] = []
        self._dss = dss
        self._files = Files(scratch)
        self._folder = Path()
        self._place = ""
        self._depth = 0
        self._commands_run: set[str] = set()
        self._variables: dict[str, str] = {}
        executive = dss.Executive
        self._commands = [executive.Command(k + 1).lower() for k in range(executive.NumCommands)]
        self._options = [executive.Option(k + 1).lower() for k in range(executive.NumOptions)]
        self._properties = catalogue.engine_properties()

    def run(self, path: Path) -> None:
        """Leaves the file's folder as the present one, as Compile does."""
        self._folder = path.parent
        in_comment = False
        for number, line in enumerate(read_text(path).split("\n"), 1):
            in_comment |= line.lstrip().startswith("/*")
            if in_comment:
                in_comment = "*/" not in line
                continue
            self._place = f"{path}:{number}"
            try:
                self._run_line(line)
            except _RefusalError as refusal:
                raise TapcutError(f"{path}:{number}: {refusal}") from None

    def has_run(self, command: str) -> bool:
        return command in self._commands_run

    def _send(self, line: str) -> None:
        try:
            self._dss.Text.Command = line
        except DSSException as error:
            if error.args[0] != CONTROLS_DID_NOT_SETTLE:
                raise _RefusalError(f"OpenDSS says: {' '.join(str(error.args[-1]).split())}") from None
            self.warnings[:] = ["the model's own controls did not settle; the initial settings are where they stopped"]

    def _expanded(self, value: str) -> str:
        if variable := VARIABLE.match(value):
            return self._variables.get(variable[0].lower(), variable[0]) + value[variable.end() :]
        return value

    def _find(self, spelling: str, suffix: str = "") -> Path:
        spelling = self._expanded(spelling).strip()
        for candidate in (spelling, spelling + suffix):
            if (path := self._files.find(self._folder, candidate)) and path.is_file():
                return path
        raise _RefusalError(f'there is no file "{spelling}" in {self._folder}')

    def _run_line(self, line: str) -> None:
        if "\0" in line:
            raise _RefusalError("this is not a text file: it holds a zero byte")
        parameters = split(line)
        if not parameters or not (parameters[0].name or parameters[0].value):
            return
        if parameters[0].name:
            self._assign(parameters)
            return
        word = self._expanded(parameters[0].value).lower()
        command = completed(word, self._commands)
        if command is None:
            raise _RefusalError(f'OpenDSS has no command "{word}"')
        role = catalogue.command_role(command)
        self._commands_run.add(command)
        if role == "refused":
            raise _RefusalError(f'"{command}" writes files or runs programs, which an import does not do; remove it')
        if role is None:
            self.unknown[f"the command {command}"].append(self._place)
        elif role != "passed_over":
            self._run_command(role, command, parameters[1:])

    def _run_command(self, role: str, command: str, parameters: list[Parameter]) -> None:
        first = parameters[0].value if parameters else ""
        if role == "includes":
            self._include(self._find(first, ".dss"), stays=command == "compile")
        elif role == "changes_folder":
            self._enter(first)
        elif role == "reads_table":
            name = self._files.copy(self._find(first), is_binary=False)
            self._send(f"{command} {name} {joined(parameters[1:])}")
        elif role == "edits_object":
            if command == "new" and re.search(r"\.\.[/\\]", self._expanded(first)):  # It names its logs after objects.
                raise _RefusalError(f'the name "{first}" leads out of its folder')
            properties = self._kept_properties(self._class_of(first), parameters[1:])
            self._send(f"{command} {parameters[0].written if parameters else ''} {properties}")
        elif role == "edits_more":
            self._send(f"more {self._kept_properties(self._class_of(''), parameters)}")
        elif role == "sets_options":
            self._send(f"{catalogue.STAND_INS.get(command, command)} {self._kept_options(parameters)}")
        else:
            self._variables |= {part.name: self._expanded(part.value) for part in parameters if command == "var"}
            self._send(f"{catalogue.STAND_INS.get(command, command)} {joined(parameters)}")

    def _include(self, path: Path, stays: bool) -> None:
        if self._depth == MOST_NESTING:
            raise _RefusalError(f"files include one another more than {MOST_NESTING} deep")
        folder = self._folder
        self._depth += 1
        self.run(path)
        self._depth -= 1
        self._folder = path.parent if stays else folder

    def _enter(self, spelling: str) -> None:
        """A folder of another machine is usually the model's own."""
        found = self._files.find(self._folder, self._expanded(spelling))
        self._folder = found if found and found.is_dir() else self._folder

    def _class_of(self, spelling: str) -> str:
        kind, dot, _ = self._expanded(spelling).lower().partition(".")
        if not dot or not kind:
            return str(self._dss.ActiveClass.ActiveClassName).lower()
        return "vsource" if kind == "circuit" else kind

    def _assign(self, parameters: list[Parameter]) -> None:
        """A line such as load.a.kw=5, a.kw=5 or kw=5."""
        target, _, parameters[0].name = parameters[0].name.rpartition(".")
        if '"' in target:
            raise _RefusalError(f"the name {target} holds a quotation mark")
        if target and "." not in target:
            target = f"{self._class_of(target)}.{target}"
        properties = self._kept_properties(self._class_of(target), parameters)
        if target:
            self._send(f'? "{target}.like"')  # Unlike an edit, this fails if there is no such object.
        self._send(f'edit "{target}" {properties}' if target else f"more {properties}")

    def _kept_properties(self, kind: str, parameters: list[Parameter]) -> str:
        """Each is named in full, so the engine cannot take it for another."""
        if kind not in self._properties:
            raise _RefusalError(f'OpenDSS has no class "{kind}"')
        names, kept, position = self._properties[kind], [], -1
        for part in parameters:
            if not part.value:  # The engine reads no further.
                break
            name = completed(part.name, names) if part.name else "".join(names[position + 1 : position + 2])
            if not name:
                raise _RefusalError(f'a {kind} has no property "{part.name or part.value}"')
            position = names.index(name)
            if not catalogue.knows(kind, name):
                self.unknown[f"the property {name} of {kind}"].append(self._place)
            value = self._expanded(part.value)
            if name in catalogue.LIBRARIES and value.strip().lower() != "none":
                raise _RefusalError(f'{name} names the library "{value}"; tapcut runs no user-written model')
            if (kind, name) == ("xycurve", "points"):
                kept.append(_as_two_arrays(value))
            elif name not in catalogue.LIBRARIES and not catalogue.writes_a_file(kind, name, value):
                kept.append(f"{name}={self._with_files_copied(name, value) or part.written}")
        return " ".join(kept)

    def _with_files_copied(self, name: str, value: str) -> str | None:
        if name in catalogue.DATA_FILES:
            return self._files.copy(self._find(value), "csv" not in name)
        parts = split(value) if "=" in value else []
        if parts and (form := completed(parts[0].name, ARRAY_FILES)):
            copy = self._files.copy(self._find(parts[0].value), form != "file")
            return f"({form}={copy} {joined(parts[1:]).replace(')', '')})"
        return None

    def _kept_options(self, parameters: list[Parameter]) -> str:
        """Each is named in full, since some before it may go."""
        kept, position = [], -1
        for part in parameters:
            if not part.value:  # The engine reads no further.
                break
            name = completed(part.name, self._options) if part.name else "".join(self._options[position + 1 :][:1])
            if not name:
                raise _RefusalError(f'OpenDSS has no option "{part.name or part.value}"')
            position = self._options.index(name)
            role = catalogue.option_role(name)
            if name == "datapath":
                self._enter(part.value)
            elif role is None:
                self.unknown[f"the option {name}"].append(self._place)
            elif role != "irrelevant":
                kept.append(f"{name}={self._with_files_copied(name, part.value) or part.written}")
        return " ".join(kept)
