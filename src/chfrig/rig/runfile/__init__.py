"""The run file: one SQLite file that holds everything about a run."""
