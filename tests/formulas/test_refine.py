"""`sympy.refine` picks the regime of our formulas, and SymPy, mpmath and FLINT stay as they were."""

import pickle
import subprocess
import sys

import sympy
from sympy import Q

import symfpt as sf
from symfpt._formulas.paper.regimes import decidable

R, THETA = sympy.symbols("r theta", positive=True)

SNAPSHOTS = """
import importlib, sys
import flint, mpmath, sympy
from sympy.core.cache import CACHE

def ours(value):
    parts = value if isinstance(value, tuple) else (value,)
    return any(str(getattr(part, "__module__", "")).startswith("symfpt") and isinstance(part, type) for part in parts)

def entries(value):
    if isinstance(value, dict):
        return {key: item for key, item in value.items() if not (ours(key) or ours(item))}
    return {id(item): item for item in value if not ours(item)} if isinstance(value, (list, set)) else {}

def snapshot():
    found = {}
    for name, module in list(sys.modules.items()):
        if name.partition(".")[0] in ("sympy", "mpmath", "flint"):
            classes = [each for each in vars(module).values() if isinstance(each, type) and each.__module__ == name]
            for owner in (module, *classes):
                members = {key: value for key, value in vars(owner).items() if value is not CACHE}
                found[owner] = {key: (value, entries(value)) for key, value in members.items()}
    return found

def changes(before, after, counts):
    for owner, members in before.items():
        for key in members.keys() | after[owner].keys():
            (old, table), (new, other) = (each.get(key, (None, {})) for each in (members, after[owner]))
            replaced = old is not new and (callable(old) or callable(new))
            keys = [each for each in table.keys() | other.keys() if counts(table, other, each)]
            if replaced or any(table.get(each) is not other.get(each) for each in keys):
                yield owner, key

def settings():
    return mpmath.mp.prec, mpmath.mp.pretty, flint.ctx.prec, flint.ctx.cap, flint.ctx.threads, flint.ctx.pretty

def holds_code(table, other, key):
    # Use fills the libraries' own caches, with numbers and expressions.
    return any(str(getattr(each.get(key), "__module__", "")).startswith("symfpt") for each in (table, other))

a = sympy.Symbol("a")
sympy.refine(sympy.sqrt(a), sympy.Q.positive(a)), sympy.lambdify(a, a, "mpmath")
a + a**2 + 1  # The first sum imports the tensors of SymPy, which register themselves.
first, state = snapshot(), settings()
import symfpt as sf
second = snapshot()
print(list(changes(first, second, lambda *_: True)))
model = sf.Logistic.symbolic()
mean = model.first_passage(1, 2).mean()
sf.unfold(mean), sf.to_latex(mean)
T = sf.Logistic(r=1, K=2, sigma=0.5).first_passage(1, 2)
T.certified(20).mean(), T.mean().evalf(), sympy.lambdify(a, T.laplace(a), "mpmath")(1), sympy.limit(T.laplace(a), a, 0)
print([key for _, key in changes(second, snapshot(), holds_code) if not key.startswith("_")], settings() == state)
"""


def test_the_libraries_are_left_as_they_were():
    run = subprocess.run([sys.executable, "-c", SNAPSHOTS], capture_output=True, text=True, check=False)
    assert run.stdout.splitlines() == ["[]", "[] True"], run.stderr


def test_any_multiple_of_the_shape_picks_the_branch_of_a_named_formula():
    model = sf.ThetaLogistic(r=R, K=1, sigma=1, theta=THETA)
    mean = decidable(model.first_passage(1, 2, direction="up").mean(), model.rho)
    for assumption in (Q.positive(model.rho), Q.positive(2 * R - 1)):
        assert not sympy.refine(mean, assumption).has(sympy.Piecewise, sympy.oo)
    assert sympy.refine(mean, Q.negative(model.rho)) == sympy.oo
    assert pickle.loads(pickle.dumps(mean)) == mean


def test_unfolded_formulas_are_refined_in_sympys_own_classes():
    model = sf.ThetaLogistic(r=R, K=1, sigma=1, theta=THETA)
    T = model.first_passage(1, 2, direction="up")
    mean, chance = sf.unfold(decidable(T.mean(), model.rho)), sf.unfold(T.probability())
    assert all(type(node).__module__.startswith("sympy.") for node in sympy.preorder_traversal(mean))
    assert pickle.loads(pickle.dumps(mean)) == mean
    assert not sympy.refine(mean, Q.positive(model.rho)).has(sympy.Piecewise, sympy.oo)
    assert sympy.refine(chance, Q.positive(model.rho)) == 1
