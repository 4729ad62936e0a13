"""Reads an answers file that is not valid YAML, so that a slip costs only its own answer."""

import json
import re
from collections.abc import Collection
from dataclasses import replace
from itertools import pairwise

from storage_sim.errors import InputError, Problem
from storage_sim.inputs.document import Document, parse_document
from storage_sim.inputs.names import normal_name, quoted
from storage_sim.labs.text import one_line

_NO_SPACE = re.compile(r"^([A-Za-z][\w-]*):(?=\S)", re.M)
_NUMBER_SIGN = re.compile(r"^([\w-]+: +(?:disk|sector|stripe|bit)? *)#(?=[0-9])", re.M | re.I)
"""As in `disk #4`, where YAML would see a comment."""
_ENTRY = re.compile(r"^[ \t]*([A-Za-z][\w -]{0,40}):", re.M)
_MOST_ENTRIES = 200  # Each is parsed by itself, and no lab has nearly so many.


def parse_answers(text: str, source: str, header: Collection[str]) -> Document:
    """The keys in `header` say whose answers these are, so their values are never guessed at."""
    try:
        return parse_document(_spaced(text), source)
    except InputError:
        entries = list(_ENTRY.finditer(text))
        if len(entries) > _MOST_ENTRIES or not any(normal_name(e[1]) in header for e in entries):
            raise
    lines: list[str] = []
    flaws: list[Problem] = []
    for start, end in pairwise([0, *(entry.start() for entry in entries), len(text)]):
        part = _spaced(text[start:end].lstrip(" \t"))
        own = part.removesuffix("\n").split("\n") if part else []
        if _is_valid(part):
            lines += own
            continue
        if _ENTRY.match(part):
            lines.append(_mended(own.pop(0), header))
        for line in own:
            lines.append("")
            if line.strip() and not line.lstrip().startswith("#"):
                message = f"{quoted(line.strip())} is not 'key: answer'. Put a # before a remark."
                flaws.append(Problem(message, source, len(lines)))
    document = parse_document("\n".join(lines), source)
    return replace(document, flaws=(*document.flaws, *flaws))


def _spaced(text: str) -> str:
    return _NUMBER_SIGN.sub(r"\1", _NO_SPACE.sub(r"\1: ", text))


def _is_valid(text: str) -> bool:
    try:
        parse_document(text)
    except InputError:
        return False
    return True


def _mended(line: str, header: Collection[str]) -> str:
    """`key: rest of the line`, with the rest as plain text."""
    key, _, rest = line.partition(":")
    if normal_name(key) in header or _is_valid(line):
        return line
    return f"{key}: {json.dumps(one_line(rest.strip()), ensure_ascii=False)}"
