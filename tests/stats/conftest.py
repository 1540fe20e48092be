import warnings

import pytest


@pytest.fixture(autouse=True)
def _numerical_warnings_are_errors():
    """They would reach a user's terminal, and usually mean a NaN on its way."""
    with warnings.catch_warnings():
        warnings.simplefilter("error", RuntimeWarning)
        yield


@pytest.fixture(params=["paper", "robust"])
def method(request):
    return request.param
