"""The operator's window: a viewer in its own process, which protects nothing."""
