"""Lets a new fault or workload be one new definition, with no list to add it to."""

import pkgutil
from importlib import import_module


def import_all(package: str) -> None:
    """Import each module of a package, so that the classes in it register themselves."""
    for module in pkgutil.iter_modules(import_module(package).__path__):
        import_module(f"{package}.{module.name}")
