"""The syntax form to a flat model of scalars: ``assembly.scalarize`` is the way in."""
