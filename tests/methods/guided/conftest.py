import pytest

from tacita.methods.guided import part


@pytest.fixture
def by_draws(monkeypatch):
    """As if the step on lattices declined every row."""
    monkeypatch.setattr(part, "lattice_for", lambda ground: None)


@pytest.fixture(params=["lattices", "draws"])
def either_way(request):
    if request.param == "draws":
        request.getfixturevalue("by_draws")
    return request.param
