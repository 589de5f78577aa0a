import functools

import pytest

import compartments as cm


@pytest.fixture(autouse=True, params=["scipy", "compiled"])
def backend(request, monkeypatch):
    """Every test in this folder holds for both sets of integrators."""
    monkeypatch.setattr(cm, "simulate", functools.partial(cm.simulate, backend=request.param))
    return request.param
