"""The physics of flow boiling: fluids, geometry, data reduction and CHF correlations, in SI."""

from chfrig.boiling.catalogue import get_fluid
from chfrig.boiling.errors import PhysicsError
from chfrig.boiling.fluid import FLUID_COLUMNS, Fluid, Saturation, fluid_from_table
from chfrig.boiling.geometry import Section
from chfrig.boiling.published import qu_mudawar_table

__all__ = [
    "FLUID_COLUMNS",
    "Fluid",
    "PhysicsError",
    "Saturation",
    "Section",
    "fluid_from_table",
    "get_fluid",
    "qu_mudawar_table",
]
