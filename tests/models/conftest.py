import pytest

from tests.models.worked import Worked


@pytest.fixture
def m(request):
    """The worked model that the test is named after."""
    return Worked(request.node.name.removeprefix("test_"))
