"""Finds and decodes a model's files, also those from Windows, whose references ignore case and use backslashes."""

import os
from functools import cache
from pathlib import Path

BINARY_SUFFIXES = {".sng", ".dbl"}


def read_text(path: Path) -> str:
    data = path.read_bytes()
    if data[:2] in (b"\xff\xfe", b"\xfe\xff"):
        text = data.decode("utf-16", errors="replace")
    else:
        try:
            text = data.decode("utf-8-sig")
        except UnicodeDecodeError:
            text = data.decode("cp1252", errors="replace")
    return text.replace("\r\n", "\n").replace("\r", "\n").removesuffix("\x1a")


class Files:
    def __init__(self, scratch: Path) -> None:
        self._scratch = scratch
        self._copies: dict[Path, str] = {}
        self._entries = cache(self._list)

    @staticmethod
    def _list(folder: Path) -> dict[str, str]:
        try:
            return {entry.name.lower(): entry.name for entry in folder.iterdir()}
        except OSError:
            return {}

    def find(self, folder: Path, spelling: str) -> Path | None:
        path = Path("/") if spelling.startswith("/") else folder
        for part in spelling.replace("\\", "/").split("/"):
            if part == "..":
                path = path.resolve().parent
            elif part not in ("", "."):
                # A folder that can be entered cannot always be listed.
                name = part if os.access(path / part, os.F_OK) else self._entries(path).get(part.lower())
                if name is None:
                    return None
                path /= name
        return path

    def copy(self, path: Path, is_binary: bool) -> str:
        """The plain name of a copy in the scratch folder, which the engine can parse and read."""
        if path not in self._copies:
            name = self._copies[path] = f"data{len(self._copies)}"
            is_binary |= path.suffix.lower() in BINARY_SUFFIXES
            (self._scratch / name).write_bytes(path.read_bytes() if is_binary else read_text(path).encode())
        return self._copies[path]
