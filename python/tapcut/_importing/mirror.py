"""Copies an OpenDSS model to a scratch folder, so that its Show, Export and Save commands write there.

Nothing here understands the language. Any word that names an existing file is taken to refer to it. That also lets
models from Windows run, whose references ignore letter case and use backslashes.
"""

import os
import re
from functools import cache
from pathlib import Path

BINARY_SUFFIXES = {".sng", ".dbl"}
LARGEST_BYTES = 1 << 30

# A word, or a quoted or bracketed run of them.
WORD = re.compile(r'"([^"\n]+)"|\'([^\'\n]+)\'|[(\[{]([^()\[\]{}="\'\n]+)[)\]}]|([^\s=,()\[\]{}"\'!]+)')
PATH_SIGN = re.compile(r"[/\\]|\.[A-Za-z]")
FILE_COMMAND = re.compile(r"\s*(redir\w*|comp\w*|busc\w*|latl\w*|cd)\s+(file\s*=)?", re.IGNORECASE)


def _decode(data: bytes) -> str:
    if data[:2] in (b"\xff\xfe", b"\xfe\xff"):
        return data.decode("utf-16", errors="replace")
    try:
        return data.decode("utf-8-sig")
    except UnicodeDecodeError:
        return data.decode("cp1252", errors="replace")


@cache
def _entries(folder: Path) -> dict[str, str]:
    try:
        return {entry.name.lower(): entry.name for entry in folder.iterdir()}
    except OSError:
        return {}


def _resolve(folder: Path, spelling: str) -> Path | None:
    path = Path("/") if spelling.startswith("/") else folder
    for part in spelling.replace("\\", "/").split("/"):
        if part == "..":
            path = path.resolve().parent
        elif part not in ("", "."):
            name = _entries(path).get(part.lower())
            if name is None:
                return None
            path = path / part if (path / part).exists() else path / name
    return path


class Mirror:
    def __init__(self, root: Path) -> None:
        self.root = root
        self._copied: set[Path] = set()
        self._folders: list[Path] = []

    def place_of(self, path: Path) -> Path:
        return self.root / path.relative_to("/")

    def add(self, path: Path) -> Path:
        """Copies a file and all that it refers to. `path` is absolute."""
        copy = self.place_of(path)
        if path in self._copied:
            return copy
        self._copied.add(path)
        self._enter(path.parent)
        data = path.read_bytes()
        if path.suffix.lower() in BINARY_SUFFIXES:
            copy.write_bytes(data)
        else:
            lines = [self._follow_line(line, path.parent) for line in re.split(r"\r\n|\r|\n", _decode(data))]
            copy.write_text("\n".join(lines), encoding="utf-8", errors="surrogateescape")
        return copy

    def _enter(self, folder: Path) -> None:
        self.place_of(folder).mkdir(parents=True, exist_ok=True)
        if folder not in self._folders:
            self._folders.append(folder)

    def _follow_line(self, line: str, folder: Path) -> str:
        if command := FILE_COMMAND.match(line):
            return command[0] + WORD.sub(
                lambda match: self._follow(match, folder, True), line[command.end() :], count=1
            )
        if line.lstrip().startswith(("!", "//")) or not PATH_SIGN.search(line):
            return line
        return WORD.sub(lambda match: self._follow(match, folder, False), line)

    def _follow(self, match: re.Match[str], folder: Path, names_file: bool) -> str:
        """The word as the copy should spell it."""
        whole, word = match[0], match[match.lastindex or 0].strip()
        if not re.search(r"\w", word) or word.startswith(("//", "/*")) or not (names_file or PATH_SIGN.search(word)):
            return whole
        # After a Compile or a CD, names are relative to another folder than the file's own.
        for base in [folder, *reversed(self._folders)]:
            found = _resolve(base, word) or (_resolve(base, word + ".dss") if names_file else None)
            if found is None or (found.is_file() and found.stat().st_size > LARGEST_BYTES):
                continue
            if found.is_dir():
                self._enter(found)
            elif found.is_file():
                self.add(found)
            spelling = str(self.place_of(found)) if word.startswith("/") else os.path.relpath(found, base)
            return whole.replace(word, spelling)
        if word.startswith("/") and Path(word).parent.is_dir():  # A file to be written.
            self.place_of(Path(word).parent).mkdir(parents=True, exist_ok=True)
            return whole.replace(word, str(self.place_of(Path(word))))
        return whole
