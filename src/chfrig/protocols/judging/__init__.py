"""What a test has recorded, and what that shows. No waiting, and no decisions on the power."""
