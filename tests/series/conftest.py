import pytest

from tests.series.homes import Feeds


@pytest.fixture
def home(tmp_path):
    return Feeds(tmp_path)
