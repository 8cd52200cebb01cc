"""Progress of long work. The library only logs it; the command line shows it."""

import logging

LOGGER = logging.getLogger("bgcm_modelica.progress")


def announce(step: str) -> None:
    """Say what is being done now, as in "Flattening Plant with OpenModelica"."""
    LOGGER.info(step)
