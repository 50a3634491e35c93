import pytest
from threadpoolctl import threadpool_limits


@pytest.fixture(autouse=True, scope="module")
def one_thread():
    """Threads that wait for each other are many times slower when tests run side by side."""
    import sklearn.ensemble  # noqa: F401  Only libraries that are loaded can be limited.

    with threadpool_limits(1):
        yield
