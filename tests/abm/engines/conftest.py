import pytest


@pytest.fixture(params=["mesa", "fast"])
def engine(request):
    return request.param
