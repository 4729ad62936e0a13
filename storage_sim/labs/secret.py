"""The instructor's secret, from which graded variants are made."""

import os
from pathlib import Path

from storage_sim.errors import InputError, Problem
from storage_sim.inputs.text import read_text

SECRET_VARIABLE = "STORAGE_SIM_LAB_SECRET"

_SHORTEST = 16
_MAKE_ONE = 'python -c "import secrets; print(secrets.token_hex(16))" > secret.txt'


def find_secret(file: Path | None) -> str | None:
    """From the file, or else the environment. A command line would show it to other users."""
    source = SECRET_VARIABLE if file is None else str(file)
    secret = (os.environ.get(SECRET_VARIABLE, "") if file is None else read_text(file)).strip()
    if file is None and not secret:
        return None
    if len(secret) < _SHORTEST:
        message = (
            f"A secret needs at least {_SHORTEST} characters, since a student can try guesses "
            f"against a handout. Make one with:\n  {_MAKE_ONE}"
        )
        raise InputError(Problem(message, source))
    return secret


def require_secret(file: Path | None) -> str:
    if (secret := find_secret(file)) is None:
        raise InputError(
            f"Graded variants need a secret. Give --secret-file, or set {SECRET_VARIABLE}. "
            f"To make a new one:\n  {_MAKE_ONE}"
        )
    return secret
