"""Runs the original and the intervened model, and saves the results."""
