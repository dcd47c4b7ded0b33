"""The simulated loop, its faults, and emulators of the instruments."""
