"""Critical heat flux tests on flow-boiling rigs."""

__version__ = "1.0.0"
