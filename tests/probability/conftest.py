import pytest

from tests.probability.world import World


@pytest.fixture
def w():
    return World()
