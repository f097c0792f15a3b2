import pytest


@pytest.fixture(params=["in memory", "lazy"])
def held(request):
    """Leaves data as they are, or chunks them."""
    return lambda data: data.chunk(2) if request.param == "lazy" else data
