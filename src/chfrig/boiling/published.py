"""Published measurements that the package carries."""

from importlib import resources

import numpy as np

from chfrig.boiling.arrays import Array


def qu_mudawar_table() -> dict[str, Array]:
    """The 18 CHF points of Qu and Mudawar, in SI units.

    Int. J. Heat Mass Transfer 47 (2004) 2045-2059, Table 4: water in 21 channels of 215 × 821 µm.
    """
    text = (resources.files(__package__) / "qu-mudawar-2004.csv").read_text(encoding="utf-8")
    _header, *rows = (line for line in text.splitlines() if not line.startswith("#"))
    celsius, mass_flux, inlet, outlet, quality, base, wall = np.loadtxt(rows, delimiter=",").T
    return {
        "inlet_temperature": celsius + 273.15,
        "mass_flux": mass_flux,
        "inlet_pressure": inlet * 1e5,
        "outlet_pressure": outlet * 1e5,
        "outlet_quality": quality,
        "base_chf": base * 1e4,
        "wall_chf": wall * 1e4,
    }
