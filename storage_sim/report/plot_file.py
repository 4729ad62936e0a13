"""The file that `--plot` names."""

import io
from pathlib import Path
from typing import TYPE_CHECKING

from storage_sim.errors import InputError, Problem
from storage_sim.phrases import printable

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_FORMATS = (".png", ".svg", ".pdf")


def check_plot_path(path: Path) -> None:
    """Refuse a bad path early, since what is to be drawn can take minutes."""
    if path.suffix.lower() not in _FORMATS:
        raise _refusal(path, f"End the plot's name with one of {', '.join(_FORMATS)}.")
    try:
        if not path.parent.is_dir():
            raise _refusal(path, "Its folder does not exist. Create it first.")
    except OSError as error:
        raise _unwritable(path, error) from None


def save_figure(figure: "Figure", path: Path) -> None:
    from matplotlib.text import Text

    for text in figure.findobj(Text):
        text.set_text(printable(text.get_text(), keep="\n"))
    image = io.BytesIO()  # so that a failure to draw leaves an older plot whole
    figure.savefig(image, format=path.suffix[1:].lower(), dpi=150)
    try:
        path.write_bytes(image.getvalue())
    except OSError as error:
        raise _unwritable(path, error) from None


def _unwritable(path: Path, error: OSError) -> InputError:
    return _refusal(path, f"The plot cannot be written: {error.strerror}. Choose another path.")


def _refusal(path: Path, message: str) -> InputError:
    return InputError(Problem(message, str(path), key="--plot"))
