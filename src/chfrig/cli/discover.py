"""`chfrig discover`."""

import json
import sys
from collections import Counter
from typing import TYPE_CHECKING, Annotated

import typer

from chfrig.cli import options
from chfrig.cli.printing import emit, tell
from chfrig.errors import InputError, suggest

if TYPE_CHECKING:
    from chfrig.drivers.discovery import Identified, Resource


def discover(
    addresses: Annotated[
        list[str] | None,
        typer.Argument(metavar="[ADDRESS]...", help="What to identify: COM3, 192.168.0.5:5025…"),
    ] = None,
    driver: Annotated[
        str | None, typer.Option(metavar="NAME", help="Ask only as this driver's make is asked.")
    ] = None,
    baud_rate: Annotated[
        int | None,
        typer.Option(min=1, max=10**7, help="For serial ports, if not the make's usual."),
    ] = None,
    as_json: options.Json = False,
) -> None:
    """List this PC's instruments, and identify those that you name. Sets nothing."""
    from chfrig.drivers import discovery
    from chfrig.drivers.catalogue import CATALOGUE

    if driver and not discovery.can_be_asked(driver):
        hint = suggest(driver, list(filter(discovery.can_be_asked, CATALOGUE)))
        raise InputError(f"--driver: {driver!r} is none that can be asked what it is. {hint}")
    listed, notes = discovery.resources()
    tell(*(f"{n:3}  {it.address}  {it.description}" for n, it in enumerate(listed, 1)), *notes)
    if not addresses:
        tell("The network is not searched. Name what is on it: chfrig discover 192.168.0.5:5025")
        if listed and not as_json and sys.stdin and sys.stdin.isatty():
            typed = typer.prompt("Identify which? Give their numbers", "", err=True)
            addresses = typed.replace(",", " ").split()
    found = [_identify(typed, listed, driver, baud_rate) for typed in addresses or ()]
    blocks = _blocks([each for each in found if each.driver], baud_rate)
    if as_json:
        emit(
            {
                "resources": [each._asdict() for each in listed],
                "instruments": [each._asdict() for each in found],
                "toml": blocks,
                "notes": notes,
            }
        )
    else:
        print(blocks, end="")
    tell(*(each.error for each in found if each.error))
    raise typer.Exit(1 if any(each.error for each in found) else 0)


def _identify(
    typed: str, listed: "list[Resource]", driver: str | None, baud_rate: int | None
) -> "Identified":
    from filelock import Timeout

    from chfrig.drivers import InstrumentError, InstrumentSpec
    from chfrig.drivers.addresses import place
    from chfrig.drivers.discovery import Identified, identify, visa_address
    from chfrig.rig.switchboard import exclusive

    numbered = {str(number): each.address for number, each in enumerate(listed, 1)}
    address = numbered.get(typed) or visa_address(typed)
    if device := next((it for it in listed if (it.address, it.kind) == (address, "ni")), None):
        return Identified(address, device.description, "ni-daqmx")
    try:
        # A question could take a reply that a guard is waiting for, or feed a watchdog.
        with exclusive(place(InstrumentSpec("", "", address, 1.0))):
            return identify(address, driver, baud_rate)
    except Timeout:
        return Identified(address, error=f"A run is using {address}, so it was not asked.")
    except InstrumentError as error:
        raise InputError(str(error)) from None


def _blocks(found: "list[Identified]", baud_rate: int | None) -> str:
    blocks, seen = [], Counter[str]()
    for each in found:
        name = str(each.driver).replace("-", "_")
        seen[name] += 1
        lines = [
            f"[instruments.{name}{f'_{seen[name]}' if seen[name] > 1 else ''}]  # {each.identity}",
            f'driver = "{each.driver}"',
            f"address = {json.dumps(each.address)}",
        ]
        if baud_rate and each.address.upper().startswith("ASRL"):
            lines.append(f"baud_rate = {baud_rate}")
        if each.driver == "scpi":
            lines.append('# Give it commands; or, for a supply, use driver = "scpi-supply".')
        blocks.append("\n".join(lines) + "\n")
    return "\n".join(blocks)
