import scipy.linalg  # noqa: F401  # so that its BLAS is among those that are watched
from threadpoolctl import threadpool_info, threadpool_limits

import symfpt as sf
from symfpt._base.threads import one_thread
from symfpt._laws.inversion import table


def counts():
    return {each["num_threads"] for each in threadpool_info() if each["user_api"] == "blas"}


def test_the_last_to_leave_gives_the_threads_back():
    with threadpool_limits(2, "blas"):
        with one_thread():
            with one_thread(with_scipy=True):
                assert counts() == {1}
            assert counts() == {1}
        assert counts() == {2}


def test_a_law_is_inverted_on_one_thread(monkeypatch):
    seen, invert = [], table.invert_in_parts
    monkeypatch.setattr(table, "invert_in_parts", lambda *args: seen.append(min(counts())) or invert(*args))
    with threadpool_limits(2, "blas"):
        sf.Logistic(1, 2, 0.2).first_passage(1, 1.5).distribution().pdf(1)
        assert (set(seen), counts()) == ({1}, {2})
