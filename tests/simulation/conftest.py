import pytest

from emgctl.simulation.hand.model import hand_model
from emgctl.simulation.hand.poses import Poses


@pytest.fixture(scope="session")
def model():
    with hand_model() as model:
        yield model


@pytest.fixture(scope="session")
def poses(model):
    return Poses(model)
