"""How much an assumption bears on a verdict. A plain ``str`` is always shown; JSON holds them all alike."""


class Caution(str):
    """It could overturn the verdict, so it is shown before it."""


class Premise(str):
    """Only a claim rests on it: "separated", "unaffected" or "invariant"."""


class Background(str):
    """It is true of every answer about the model, or only makes the answer more careful."""
