"""What all figures share: their look, and how they are saved."""

from pathlib import Path

from matplotlib import rc_context
from matplotlib.figure import Figure

from chfrig.rig.errors import InputError
from chfrig.rig.palette import PALETTE

__all__ = ["FORMATS", "PALETTE", "as_typed", "new_figure", "save"]

FORMATS = (".pdf", ".png", ".svg")


def new_figure(width: float = 6.4, height: float = 4.2) -> Figure:
    """In inches. It belongs to no window, so nothing global is touched."""
    return Figure(figsize=(width, height), layout="constrained")


def as_typed(text: str) -> str:
    """A user's text for a label, which matplotlib must not take for mathematics or hide."""
    return "\u200b" * text.startswith("_") + text.replace("$", r"\$")


def save(figure: Figure, path: Path) -> None:
    if path.suffix.lower() not in FORMATS:
        raise InputError(f"{path}: a figure's name must end in {', '.join(FORMATS)}.")
    with rc_context({"pdf.fonttype": 42}):  # journals refuse Type 3 fonts
        figure.savefig(path, dpi=200)
