"""One thread for small matrices.

The BLAS is the library with which NumPy and SciPy multiply matrices. One that spreads small matrices over all cores
gains nothing, and is ten times slower as soon as another process does the same.
"""

import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

#: It guards the four below.
_lock = threading.Lock()
#: The limits that are in force. Closing it lifts them.
_limits = ExitStack()
#: A token for each `one_thread` that is running.
_users: set[object] = set()
#: The libraries that were found, by whether SciPy's is among them. Finding them takes 3 ms.
_controllers: dict[bool, Any] = {}
#: The keys of those controllers whose limit is in force.
_holding: set[bool] = set()


def _controller(with_scipy: bool) -> Any:
    if with_scipy not in _controllers:
        if with_scipy:  # It brings a BLAS of its own, which must be loaded to be found; that takes a fifth of a second.
            import scipy.linalg  # noqa: F401
        from threadpoolctl import ThreadpoolController

        _controllers[with_scipy] = ThreadpoolController()
    return _controllers[with_scipy]


@contextmanager
def one_thread(with_scipy: bool = False) -> Iterator[None]:
    """Hold the BLAS to one thread. The limit is for the whole process, so the last user to leave lifts it."""
    with _lock:
        if with_scipy not in _holding:
            _limits.enter_context(_controller(with_scipy).limit(limits=1, user_api="blas"))
            _holding.add(with_scipy)
        token = object()
        _users.add(token)
    try:
        yield
    finally:
        with _lock:
            _users.remove(token)
            if not _users:
                _limits.close()
                _holding.clear()
