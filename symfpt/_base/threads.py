"""One thread for small matrices.

A BLAS that spreads them over all cores gains nothing, and is ten times slower as soon as another process does the same.
"""

import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

_lock, _limits, _users = threading.Lock(), ExitStack(), set[object]()
#: The libraries found, with and without SciPy's, which takes 3 ms once; and which of the two are limited now.
_controllers, _holding = dict[bool, Any](), set[bool]()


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
        _users.add(token := object())
    try:
        yield
    finally:
        with _lock:
            _users.remove(token)
            if not _users:
                _limits.close()
                _holding.clear()
