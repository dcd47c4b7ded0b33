"""Arguments and options that several commands share, and the reading of quantities in them."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated, Literal

import typer

from chfrig.errors import InputError


def _set_level(verbose: bool) -> bool:
    logging.getLogger("chfrig").setLevel(logging.DEBUG if verbose else logging.INFO)
    return verbose


Rig = Annotated[str, typer.Argument(metavar="RIG", help="A rig file, or a preset's name.")]
Protocol = Annotated[Path | None, typer.Argument(metavar="[PROTOCOL]", help="A protocol file.")]
RunFile = Annotated[Path, typer.Argument(metavar="FILE", help="A run file.")]
Json = Annotated[bool, typer.Option("--json", help="Print one JSON object on standard output.")]
CorrectedRig = Annotated[
    str | None, typer.Option("--rig", metavar="RIG", help="Reduce with this corrected rig file.")
]
Sim = Annotated[bool, typer.Option("--sim", help="Simulate the rig; touch no instrument.")]
Seed = Annotated[int, typer.Option(min=0, help="The same seed gives the same simulated run.")]
Speed = Annotated[
    float | None, typer.Option(min=0.001, help="Simulate at this many times real time.")
]
Yes = Annotated[bool, typer.Option("--yes", help="Give the pre-run acknowledgements.")]
Verbose = Annotated[
    bool, typer.Option("--verbose", callback=_set_level, help="Log the instruments' traffic too.")
]
Faults = Annotated[
    list[str] | None,
    typer.Option(metavar="NAME@TIME", help="Inject a fault, such as pump-stop@300s."),
]
Time = Annotated[str | None, typer.Option(metavar="COL", help="The time column, if not found.")]
Rate = Annotated[str | None, typer.Option(help='Rows a second, for a log with no times: "10 Hz".')]
GradientBelow = Annotated[
    str | None, typer.Option(help='The threshold, as "1 W/cm2K"; "auto" if not given.')
]


@contextmanager
def naming(option: str) -> Iterator[None]:
    """Puts the option's name in front of any complaint about its value."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{option}: {error}") from None


def amount(text: str, kind: str, option: str, zero: bool = False) -> float:
    """The SI value of an option, which must be positive."""
    from chfrig.formats.units import parse_quantity

    bare_rate = kind == "frequency" and text.strip()[-1:].isdigit()
    with naming(option):
        value = parse_quantity(f"{text} Hz" if bare_rate else text, kind)
    if value < 0 or (value == 0 and not zero):
        raise InputError(
            f"{option} is {text}, and must be {'zero or more' if zero else 'above zero'}."
        )
    return value


def threshold(text: str | None) -> float | Literal["auto"] | None:
    if text and text.casefold() == "auto":
        return "auto"
    return optional_amount(text, "heat_transfer_coefficient", "--gradient-below")


def optional_amount(text: str | None, kind: str, option: str) -> float | None:
    return None if text is None else amount(text, kind, option)
