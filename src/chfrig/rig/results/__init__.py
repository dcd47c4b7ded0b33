"""From what a test measured to publishable numbers, by the rig file."""
