import pytest


@pytest.fixture
def model(load_text):
    """A model from its declarations and equations, and the functions that come ``before`` them."""

    def build(declarations, equations, before="", **options):
        return load_text(f"model M {before} {declarations} equation {equations} end M;", **options)

    return build


@pytest.fixture
def view(model):
    def build(declarations, equations, kind="equilibrium", **options):
        found = model(declarations, equations, **options)._study.view(kind)
        assert found.ordering.perfect
        return found

    return build
