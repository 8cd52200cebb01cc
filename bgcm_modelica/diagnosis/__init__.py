"""Fault diagnosis: what sensors can detect and tell apart, and where data put a fault."""
