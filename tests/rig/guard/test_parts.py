"""The guard's smaller parts, each by itself."""
