import pytest

from tests.experiments.rendering import skip_rendering


@pytest.fixture
def unrendered(monkeypatch):
    skip_rendering(monkeypatch)
