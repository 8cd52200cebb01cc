from tests.adapters.openmodelica.conftest import compiler, omc  # noqa: F401
