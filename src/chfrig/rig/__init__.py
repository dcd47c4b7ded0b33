"""The application: configuration, guard, runner, run files, logs and reports."""
