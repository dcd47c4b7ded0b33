"""Servers on loopback that speak each instrument's wire protocol, backed by the simulator."""
