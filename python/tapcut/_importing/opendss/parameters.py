"""Splits a line into parameters as the engine does."""

import re
from dataclasses import dataclass

QUOTED = r""""[^"]*"?|'[^']*'?|\([^)]*\)?|\[[^\]]*\]?|\{[^}]*\}?"""
TOKEN = re.compile(rf"[ \t]*({QUOTED}|(?:[^ \t,=!/]|/(?!/))*)[ \t]*([,=]?)")
CLOSING = {'"': '"', "'": "'", "(": ")", "[": "]", "{": "}"}


@dataclass(slots=True)
class Parameter:
    name: str  # In lower case; empty if it goes by its position.
    value: str  # Without its quotes or brackets.
    written: str  # With them.


def _unquoted(token: str) -> str:
    return token[1:].removesuffix(CLOSING[token[0]]) if token[:1] in CLOSING else token


def split(line: str) -> list[Parameter]:
    found = []
    position = 0
    while (token := TOKEN.match(line, position)) and token.end() > position:
        name = ""
        if token[2] == "=":
            name = _unquoted(token[1]).lower()
            token = TOKEN.match(line, token.end()) or token
        if name or token[1] or token[2]:
            found.append(Parameter(name, _unquoted(token[1]), token[1]))
        position = token.end()
    return found


def joined(parameters: list[Parameter]) -> str:
    return " ".join(f"{part.name}={part.written}" if part.name else part.written for part in parameters)


def completed(word: str, names: list[str]) -> str | None:
    """The name that a word stands for: itself, or else the first that it is the start of."""
    if word in names:
        return word
    return next((name for name in names if word and name.startswith(word)), None)
