"""From a flat model to plain equations, which hold no derivative, past value, event or clock."""
