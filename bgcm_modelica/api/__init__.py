"""The public API: ways to get a ``Model``, and one method of it for each command."""
