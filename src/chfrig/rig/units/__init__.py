"""Quantities as people type them, to and from SI."""

from chfrig.rig.units.conversion import from_si as from_si
from chfrig.rig.units.conversion import kind_of as kind_of
from chfrig.rig.units.conversion import to_si as to_si
from chfrig.rig.units.expressions import is_common_unit as is_common_unit
from chfrig.rig.units.kinds import KINDS as KINDS
from chfrig.rig.units.kinds import difference_of as difference_of
from chfrig.rig.units.quantities import parse_quantity as parse_quantity
from chfrig.rig.units.quantities import split_quantity as split_quantity
from chfrig.rig.units.symbols import CELSIUS as CELSIUS
