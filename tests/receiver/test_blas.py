"""The receiver borrows BLAS's thread limit, which is the whole process's."""

import pytest
from threadpoolctl import threadpool_info, threadpool_limits

from rcsmld.receiver.blas import single_threaded


def blas_threads():
    return {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"}


def test_the_limit_holds_until_the_last_of_overlapping_users_leaves():
    with threadpool_limits(2, "blas"):
        if 2 not in (before := blas_threads()):
            pytest.skip("this BLAS has no threads")
        first, second = single_threaded(), single_threaded()
        first.__enter__()
        with second:
            first.__exit__(None, None, None)
            assert 1 in blas_threads()
        assert blas_threads() == before
