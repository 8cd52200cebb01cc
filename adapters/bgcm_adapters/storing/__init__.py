"""The cache on disk: its entries, and flat models as data."""
