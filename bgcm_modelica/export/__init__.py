"""Turns an intervened model into one that a compiler accepts, and writes it."""
