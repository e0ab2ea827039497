import os

import pytest
from threadpoolctl import threadpool_info, threadpool_limits

from mpi_islands.threads import _VARIABLES, one_thread


def counts():
    return {library["num_threads"] for library in threadpool_info()}


def test_the_callers_threads_come_back_after_a_failure(monkeypatch):
    for name in _VARIABLES:
        monkeypatch.delenv(name, raising=False)
    with threadpool_limits(2):
        with pytest.raises(KeyError), one_thread():
            assert counts() == {1}
            raise KeyError
        assert counts() == {2} and not os.environ.keys() & _VARIABLES
