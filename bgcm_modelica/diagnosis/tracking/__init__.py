"""Diagnosis from a log over time: tests that follow the signals, and the faults that explain what they leave."""
