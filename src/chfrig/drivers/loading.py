"""Finds a driver by the name in a rig file: ours, an entry point, or module:Class."""

import sys
import threading
from importlib import import_module
from importlib.metadata import entry_points
from types import ModuleType

from chfrig.drivers import capabilities as can
from chfrig.drivers.capabilities import Instrument, InstrumentError
from chfrig.drivers.catalogue import CATALOGUE
from chfrig.drivers.specs import InstrumentSpec

# Two threads that enter one library by different modules can deadlock in Python's import.
_importing = threading.RLock()
LONGEST_IMPORT = 10.0


def make_driver(
    spec: InstrumentSpec, folder: str | None = None, wait: float = LONGEST_IMPORT
) -> Instrument:
    """A driver that is not yet open. A lab's module is also looked for in `folder`.

    It waits no longer than `wait` for another driver's import, which may have hung.
    """
    if spec.driver in CATALOGUE:
        target = f"chfrig.drivers.{CATALOGUE[spec.driver].target}"
    else:
        installed = entry_points(group="chfrig.drivers", name=spec.driver)
        target = next((entry.value for entry in installed), spec.driver)
        if folder and folder not in sys.path:
            sys.path.append(folder)
    module, _, name = target.partition(":")
    try:
        driver: Instrument = getattr(_import_in_turn(module, wait), name)(spec)
    except InstrumentError:
        raise
    except (Exception, SystemExit) as error:
        raise InstrumentError(f"the driver {spec.driver} cannot be loaded: {error}") from error
    needs = {
        "open and close": (True, (can.Instrument,)),
        "read or read_samples": (bool(spec.inputs), (can.Reads, can.Streams)),
        "drive": (spec.limits is not None, (can.Drives,)),
        "write": (bool(spec.outputs), (can.Writes,)),
        "cut and is_off": (spec.heats, (can.Cuts,)),
    }
    for methods, (needed, protocols) in needs.items():
        if needed and not isinstance(driver, protocols):
            raise InstrumentError(
                f"the driver {spec.driver} needs {methods} for its job in this rig."
            )
    return driver


def _import_in_turn(module: str, wait: float) -> ModuleType:
    has_turn = _importing.acquire(timeout=wait)
    try:
        return import_module(module)
    finally:
        if has_turn:
            _importing.release()
