"""Carries out a procedure's requests. Pausing, hand control, prompts and the cut are all here."""
