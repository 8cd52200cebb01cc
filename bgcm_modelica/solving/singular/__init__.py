"""Clusters that have a matching, but that their equations cannot determine."""
