"""Rig and protocol files: read, checked, and turned into the plain objects that run a test."""
