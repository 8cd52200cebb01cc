import pytest

from tests.adapters.fmi.descriptions import read, saved


@pytest.fixture
def flat(tmp_path):
    """The flat model of a description's text."""
    return lambda text, **options: read(saved(tmp_path, text), **options)
