"""`chfrig stop`."""

import sys
from contextlib import suppress
from functools import partial
from typing import TYPE_CHECKING, Annotated

import typer

from chfrig.cli import options
from chfrig.cli.printing import emit, tell

if TYPE_CHECKING:
    from chfrig.rig.guard.stopping import Stopped

RELEASE = "End any cooling now, and let go of a rig whose heater you have switched off by hand."


def stop(
    release: Annotated[bool, typer.Option("--release", help=RELEASE)] = False,
    as_json: options.Json = False,
) -> None:
    """Cut the heater of every run of yours on this PC, also of one that has died."""
    from chfrig.rig.guard.stopping import stop_all
    from chfrig.rig.timekeeping import REAL_TIME

    found = stop_all("`chfrig stop`", release)
    with suppress(OSError):  # the output may be going to a full disk
        _say(found, release, as_json)
    troubles: list[str] = []

    def shut_down(each: "Stopped") -> None:
        if each.shut_down and (warning := each.shut_down()):
            troubles.append(warning)
            with suppress(OSError):
                tell(f"{each.run}: {warning}")

    # Each heater is watched while its loop cools, so no rig waits for another.
    for thread in [REAL_TIME.start(partial(shut_down, each)) for each in found]:
        while thread.is_alive():
            thread.join(0.1)  # a longer wait would hold Ctrl-C back on Windows
    raise typer.Exit(0 if all(each.off for each in found) and not troubles else 1)


def _say(found: list["Stopped"], release: bool, as_json: bool) -> None:
    doubtful = [each for each in found if not each.off]
    mend = "" if release else " Once you have, `chfrig stop --release` lets go of it."
    for each in doubtful:
        tell(f"{each.run}: THE HEATER IS NOT CONFIRMED OFF: {each.why_not}.")
        tell(f"Switch it off by hand NOW.{mend}")
    if as_json:
        emit({"stopped": sorted(each.run for each in found), "heater_off": not doubtful})
    else:
        print(*([f"Stopped {each.run}." for each in found] or ["No run is going."]), sep="\n")
        if found and not doubtful:
            print("The heater is confirmed off.")
    sys.stdout.flush()
    for each in (each for each in found if each.off and each.cooling):
        wait = " Leave this command running until then." if each.shut_down else ""
        tell(f"The loop cools for {each.cooling:.0f} s more, and is then shut down.{wait}")
