"""Which class each component has, which modifiers win for it, and where that is written. Needs no compiler."""
