"""Writes a file whole or not at all, and over another only on request."""

import contextlib
import os
from collections.abc import Iterator
from pathlib import Path

from tapcut._errors import TapcutError


def check_output(output: Path, force: bool, *inputs: str | os.PathLike[str]) -> None:
    if output.is_dir() or (output.exists() and any(Path(path).exists() and output.samefile(path) for path in inputs)):
        raise TapcutError(f"{output}: this is a folder or one of the inputs; choose another name")
    if output.exists() and not force:
        raise TapcutError(f"{output}: the file exists; choose another with -o, or replace it with --force")
    if not output.parent.is_dir():
        raise TapcutError(f"{output}: there is no such folder")


@contextlib.contextmanager
def replacing(output: Path, force: bool, *inputs: str | os.PathLike[str]) -> Iterator[Path]:
    """The temporary file to write."""
    check_output(output, force, *inputs)
    temporary = output.with_name(f".{output.name}.{os.getpid()}")
    try:
        yield temporary
        temporary.replace(output)
    finally:
        temporary.unlink(missing_ok=True)
