"""Models as they were read, so that a long text is parsed once."""

from __future__ import annotations

import hashlib
from collections.abc import Callable
from contextlib import suppress

from bgcm_adapters.storing.columns import dumped, loaded
from bgcm_adapters.storing.entries import entry_for, own_code
from bgcm_modelica.model.flat import FlatModel


def remembered_model(text: str, options: str, read: Callable[[], FlatModel]) -> FlatModel:
    """What ``read`` gives, which must follow from the text and the options alone."""
    entry = entry_for(hashlib.sha256(text.encode(errors="surrogatepass")).hexdigest(), options, own_code())
    if entry and (content := entry.read()):
        with suppress(ValueError):
            return loaded(content)
    model = read()
    if entry:
        with suppress(TypeError, OverflowError):
            entry.write(dumped(model))
    return model
