"""The line of progress, and what Ctrl-C leaves behind."""

import io
import random
import sys
import threading

import numpy as np
import pytest
import sympy
from flint import ctx

import symfpt as sf
from symfpt._base import progress


class Terminal(io.StringIO):
    """A stream that tells when something was written to it."""

    def __init__(self, is_terminal=True):
        super().__init__()
        self.isatty, self.written = lambda: is_terminal, threading.Event()

    def flush(self):
        self.written.set()


@pytest.fixture
def impatient(monkeypatch):
    monkeypatch.setattr(progress, "QUIET_SECONDS", 0)
    monkeypatch.setattr(progress, "TICK_SECONDS", 0.001)
    monkeypatch.setattr("multiprocessing.parent_process", lambda: None)
    monkeypatch.setattr("threading.main_thread", threading.current_thread)
    monkeypatch.delitem(sys.modules, "ipykernel", raising=False)


def stock(r=1):
    return sf.Diffusion("r*x*(1 - x/10) - 2", "0.3*x", r=r)


def test_a_long_call_shows_its_name_and_its_count_and_erases_them(impatient, monkeypatch):
    monkeypatch.setattr("sys.stderr", stream := Terminal())

    def waiting(passage):
        return float(stream.written.wait(60))

    sf.sweep(sf.Logistic(1, 10, 0.3).first_passage(6, 3), waiting, r=[1, 2])
    *drawn, blank, last = stream.getvalue().split("\r")
    assert drawn[1].startswith("symfpt: sweep, ") and blank.isspace() and not last
    assert len(blank) >= len(drawn[-1].rstrip())


def test_the_outermost_count_is_shown(impatient, monkeypatch):
    monkeypatch.setattr("sys.stderr", stream := Terminal())

    @progress.with_progress
    def bootstrap():
        with progress.counted("fit", 200) as fits, progress.counted("evaluation"):
            fits.done = 50
            for _ in range(2):
                stream.written.clear()
                assert stream.written.wait(60)

    bootstrap()
    assert " s, 25% of 200 fits" in stream.getvalue() and "evaluation" not in stream.getvalue()


def test_nothing_is_written_to_a_file(impatient, monkeypatch):
    monkeypatch.setattr("sys.stderr", stream := Terminal(is_terminal=False))
    stock().first_passage(7, 0).certified(10).mean()
    assert not stream.getvalue()


def test_every_method_of_what_users_hold_can_show_progress():
    T = sf.Logistic(1, 10, 0.3).first_passage(6, 3)
    state, moving = T.model.transition(6, 1), T.replace(threshold="3 + t/10").distribution()
    held = [stock(), T, T.certified(), T.distribution(), T.laguerre(4), moving, state, state.certified()]
    for each in held:
        methods = {name: getattr(type(each), name) for name in dir(type(each)) if not name.startswith("_")}
        assert not [name for name, method in methods.items() if callable(method) and not hasattr(method, "__wrapped__")]


def interrupted(job, calls):
    """Whether Ctrl-C, pressed as the job enters its n-th function of symfpt's, came out of it at once."""
    entered = 0

    def press(frame, event, _):
        nonlocal entered
        if event == "call" and frame.f_globals.get("__name__", "").startswith("symfpt"):
            if frame.f_code.co_flags & 0x20:  # A generator may be resumed only to be closed.
                return
            if (entered := entered + 1) == calls:
                raise KeyboardInterrupt

    sys.setprofile(press)
    try:
        job()
    except KeyboardInterrupt:
        return True
    finally:
        sys.setprofile(None)
    assert entered < calls, "Ctrl-C was swallowed"
    return False


#: Each makes an object, and a question to ask it twice.
JOBS = {
    "moments": (lambda r: stock(r).first_passage(7, 0).certified(10), lambda C: C.cumulants(2)[1:]),
    "proven cdf": (lambda r: stock(r).first_passage(7, 4).certified(6), lambda C: [C.cdf(5)]),
    "density": (lambda r: stock(r).first_passage(7, 0).distribution(), lambda law: law.pdf([3, 30])),
    "transition": (lambda r: stock(r).transition(7, 1), lambda law: law.cdf([6, 8])),
    "schedule": (
        lambda r: sf.BrownianMotion(r, 1).first_passage(0, "1 + t**2/9").distribution(),
        lambda law: law.cdf([1, 2]),
    ),
    "formula": (lambda r: sf.Logistic(r, 10, 0.3).first_passage(6, 3), lambda T: [T.variance().evalf(20)]),
}


@pytest.mark.parametrize("name", JOBS)
def test_an_object_answers_rightly_after_ctrl_c(name):
    (make, ask), rng, before = JOBS[name], random.Random(name), (ctx.prec, ctx.cap)
    r = sympy.Rational(1013, 1000)  # that no other test has left in a cache
    held, presses, calls = make(r), 0, 3
    while interrupted(lambda: ask(held), calls):
        presses, calls = presses + 1, int(calls * rng.uniform(1.5, 3))
        assert (ctx.prec, ctx.cap) == before
    fresh = ask(make(r + sympy.Rational(1, 10**14)))
    assert presses >= 2
    np.testing.assert_allclose([*map(float, ask(held))], [*map(float, fresh)], rtol=1e-7)
