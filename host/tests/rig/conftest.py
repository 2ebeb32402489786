import pytest

from slingram.errors import InputError
from slingram.rig.fixtures import bench, start_broker  # noqa: F401
from slingram.rig.interpreter import micropython


@pytest.fixture(autouse=True)
def _needs_micropython():
    try:
        micropython()
    except InputError as error:
        pytest.skip(str(error))
