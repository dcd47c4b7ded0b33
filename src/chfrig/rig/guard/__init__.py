"""The guard: the only owner of the instruments, which cuts the heater by itself."""
