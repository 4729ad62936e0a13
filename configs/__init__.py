"""The bundled campaigns, scenarios and model files."""

from pathlib import Path

FOLDER = Path(__file__).parent


def bundled() -> dict[str, Path]:
    """Every bundled config by name. The folder that holds it gives its kind."""
    return {path.stem: path for path in sorted(FOLDER.glob("*/*.yaml"))}
