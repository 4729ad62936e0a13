"""`storage-sim list`: the bundled configs."""

import itertools
from pathlib import Path

from storage_sim.cli.output import JsonFlag, print_json, say
from storage_sim.configs import bundled

_COMMANDS = {"campaign": "run", "scenario": "run", "model": "model"}


def list_configs(as_json: JsonFlag = False) -> None:
    """List the bundled campaigns, scenarios and model files."""
    configs = [_described(name, path) for name, path in bundled().items()]
    configs.sort(key=lambda config: list(_COMMANDS).index(config["kind"]))
    if as_json:
        print_json({"format": 1, "configs": configs})
        return
    width = max(len(config["name"]) for config in configs)
    for kind, group in itertools.groupby(configs, lambda config: config["kind"]):
        say(f"{kind.title()}s, for `storage-sim {_COMMANDS[kind]} NAME`:")
        for config in group:
            say(f"  {config['name']:<{width}}  {config['description']}")
        say()
    say("To start from one: storage-sim show NAME > mine.yaml")


def _described(name: str, path: Path) -> dict[str, str]:
    first_line = path.read_text(encoding="utf-8").partition("\n")[0]
    kind = path.parent.name.removesuffix("s")
    return {"name": name, "kind": kind, "description": first_line.lstrip("# ").rstrip()}
