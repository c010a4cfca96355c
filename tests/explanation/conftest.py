import pytest

from tests.explanation.studies import study


@pytest.fixture
def posteriors():
    return study()[0]


@pytest.fixture
def subjects():
    return study()[1]
