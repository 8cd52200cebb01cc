"""Diagnosis from a log over time: tests that follow the measured signals, and the faults that explain what they leave."""
