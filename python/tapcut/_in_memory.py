"""Gives the program, which reads files, a study that is wholly or partly in memory."""

import contextlib
import io
import json
import os
import re
import shutil
import sys
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from tapcut._errors import TapcutError

Study = str | os.PathLike[str] | Mapping[str, Any]

PATH_KEYS = re.compile(r"network|profile|schedule\.file|(plant\.)?(source|loads)\.estimate")


def as_yaml(value: Any) -> str:
    def plain(item: Any) -> Any:
        return item.tolist() if hasattr(item, "tolist") else dict(item) if isinstance(item, Mapping) else str(item)

    return json.dumps(value, ensure_ascii=False, default=plain)


def is_net(value: Any) -> bool:
    return any(kind.__name__ == "pandapowerNet" for kind in type(value).__mro__)


def save_net(net: Any, folder: Path) -> Path:
    import pandapower

    pandapower.to_json(net, str(folder / "net.json"))
    return folder / "net.json"


def without_paths(message: str, folder: Path) -> str:
    """No message may point into a file that the user never had."""
    names = {"study": "the study", "net": "the net", "network": "the net", "schedule": "the schedule"}

    def name(found: re.Match[str]) -> str:
        row = f", row {int(found[3]) - 2}" if found[2] == "csv" and int(found[3] or 0) > 1 else ""
        return names.get(found[1], f"the {found[1].rstrip('0123456789')}") + row

    return re.sub(rf"{re.escape(str(folder))}/(?:imported/)?(\w+)\.(\w+)(?::(\d+))?", name, message)


@contextlib.contextmanager
def hiding_paths(folder: Path) -> Iterator[None]:
    try:
        yield
    except TapcutError as error:
        raise TapcutError(without_paths(str(error), folder), error.status) from None


class _Stage:
    def __init__(self, folder: Path, study_is_here: bool) -> None:
        self.folder = folder
        self.study_is_here = study_is_here
        self.tables = 0

    def table(self, key: str, frame: pd.DataFrame) -> str:
        """An index of times is the column `time`, and one with a name is a column too."""
        self.folder.mkdir(exist_ok=True)
        self.tables += 1
        path = self.folder / f"{key.split('.')[0]}{self.tables}.csv"
        if isinstance(frame.index, pd.PeriodIndex):
            frame = frame.to_timestamp()
        if isinstance(frame.index, pd.DatetimeIndex):
            frame = frame.rename_axis("time")
        frame.to_csv(path, index=frame.index.name is not None and frame.index.name not in frame)
        return path.name if self.study_is_here else str(path)

    def place(self, key: str, value: Any) -> Any:
        """Tables become files, and the paths of a study in memory start from the working directory."""
        if isinstance(value, pd.Series | pd.DataFrame) and PATH_KEYS.fullmatch(key):
            return self.table(key, pd.DataFrame(value))
        if isinstance(value, Mapping):
            return {name: self.place(f"{key}.{name}".lstrip("."), item) for name, item in value.items()}
        if isinstance(value, list | tuple) and PATH_KEYS.fullmatch(key):
            return [self.place(key, item) for item in value]
        if isinstance(value, str | os.PathLike) and PATH_KEYS.fullmatch(key) and self.study_is_here:
            return str(Path(value).absolute())
        return value

    def imported(self, net: Any) -> Path:
        from tapcut._importing import import_model

        self.folder.mkdir(exist_ok=True)
        with contextlib.redirect_stderr(io.StringIO()) as warnings:
            study = import_model(net, self.folder / "imported", force=True)
        # The run repeats those about the study, where they still hold.
        sys.stderr.writelines(line for line in warnings.getvalue().splitlines(True) if str(self.folder) not in line)
        return study


def _over_the_nets(keys: dict[str, Any]) -> dict[str, Any]:
    """Changes to the study that the import writes, which keeps the limits and prices that they do not name."""
    changes: dict[str, Any] = {}
    for key, value in keys.items():
        is_merged = key in ("limits", "prices", "loads", "solver") and isinstance(value, Mapping)
        changes |= {f"{key}.{name}": item for name, item in value.items()} if is_merged else {key: value}
    return changes


def _write(stage: _Stage, study: Study, changes: dict[str, Any]) -> tuple[Path, dict[str, Any]]:
    if not isinstance(study, Mapping):
        if is_net(changes.get("network")):
            changes["network"] = stage.imported(changes["network"]).with_name("network.yaml")
        return Path(study), stage.place("", changes)
    keys = {"network": study} if is_net(study) else dict(study)
    keys |= {key: changes.pop(key) for key in ("network", "profile") if key in changes}
    if is_net(keys.get("network")):
        path = stage.imported(keys.pop("network"))
        stage.folder = path.parent
        return path, stage.place("", _over_the_nets(keys) | changes)
    stage.folder.mkdir(exist_ok=True)
    (stage.folder / "study.yaml").write_text(as_yaml({"name": "Study"} | stage.place("", keys)), encoding="utf-8")
    return stage.folder / "study.yaml", stage.place("", changes)


def inputs_folder(output: Path) -> Path:
    """It lies beside the output, so that a resumed run finds the same paths."""
    return Path(f"{output.absolute()}.parts") / "inputs"


@contextlib.contextmanager
def on_disk(study: Study, changes: Mapping[str, Any], output: Path) -> Iterator[tuple[Path, dict[str, Any]]]:
    """The study's path and the changes to it."""
    folder = inputs_folder(output)
    if not folder.parent.parent.is_dir():
        raise TapcutError(f"{output}: there is no such folder")
    folder.parent.mkdir(exist_ok=True)
    try:
        with hiding_paths(folder):
            yield _write(_Stage(folder, isinstance(study, Mapping)), study, dict(changes))
    finally:
        shutil.rmtree(folder, ignore_errors=True)
        with contextlib.suppress(OSError):
            folder.parent.rmdir()
