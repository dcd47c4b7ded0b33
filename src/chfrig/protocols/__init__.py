"""Decisions: steady state, CHF criteria, steps, and the state machines. No clock or I/O."""
