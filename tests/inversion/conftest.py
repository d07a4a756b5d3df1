import pytest

from hmminv._core.threads import numerics


@pytest.fixture
def as_in_a_fit():
    """The steps of the core expect the numerical settings that the estimator gives them."""
    with numerics():
        yield
