"""Every way by which a formula leaves the package, as a function from it and the values of its symbols to a number."""

import pickle

import mpmath
import sympy
from sympy.parsing.mathematica import parse_mathematica

import symfpt as sf
from symfpt._io.typesetting.code import mathematica_code, sympy_code


def _gamma(a, *limits):
    if len(limits) == 2:
        return sympy.lowergamma(a, limits[1])
    return sympy.uppergamma(a, *limits) if limits else sympy.gamma(a)


#: What Mathematica's manual says that each of its functions is. SymPy's parser leaves these undefined.
MATHEMATICA = {
    "Abs": sympy.Abs,
    "AiryAi": sympy.airyai,
    "AiryBi": sympy.airybi,
    "BesselI": sympy.besseli,
    "BesselJ": sympy.besselj,
    "BesselK": sympy.besselk,
    "Beta": lambda *args: sympy.betainc(*args[2:], *args[:2]) if len(args) == 4 else sympy.beta(*args),
    "Erf": sympy.erf,
    "Erfc": sympy.erfc,
    "Erfi": sympy.erfi,
    "ExpIntegralE": sympy.expint,
    "Factorial": sympy.factorial,
    "Gamma": _gamma,
    "HarmonicNumber": sympy.harmonic,
    "HypergeometricPFQ": sympy.hyper,
    "Integrate": lambda body, *limits: sympy.Integral(body, *reversed(limits)),
    "MeijerG": sympy.meijerg,
    "Piecewise": lambda pieces: sympy.Piecewise(*pieces),
    "PolyGamma": sympy.polygamma,
    "Sum": sympy.Sum,
}


def read_mathematica(text):
    # SymPy's parser cannot read an empty list.
    expr = parse_mathematica(text.replace("$", "0").replace("{}", "EmptyList"))
    expr = expr.xreplace({sympy.Symbol("EmptyList"): sympy.Tuple()}).subs(
        {"Infinity": sympy.oo, "EulerGamma": sympy.EulerGamma}
    )
    return expr.replace(
        lambda node: isinstance(node, sympy.core.function.AppliedUndef) and node.name in MATHEMATICA,
        lambda node: MATHEMATICA[node.name](*node.args),
    )


def by_evalf(formula, values):
    return formula.subs(values).evalf(10)


def by_scipy(formula, values):
    return sympy.lambdify(list(values), formula, "scipy")(*map(float, values.values()))


def by_mpmath(formula, values):
    with mpmath.workdps(12):
        return sympy.lambdify(list(values), formula, "mpmath")(*(mpmath.mpf(float(x)) for x in values.values()))


def _read_back(formula, values):
    """A formula that was read from text has symbols of its own, with the same names."""
    named = {symbol.name: value for symbol, value in values.items()}
    return by_mpmath(formula, {symbol: named[symbol.name.removeprefix("par")] for symbol in formula.free_symbols})


FOLDED = {
    "evalf": by_evalf,
    "scipy": by_scipy,
    "mpmath": by_mpmath,
    "pickle": lambda formula, values: by_evalf(pickle.loads(pickle.dumps(formula)), values),
}
UNFOLDED = {
    "unfolded, scipy": lambda formula, values: by_scipy(sf.unfold(formula), values),
    "unfolded, mpmath": lambda formula, values: by_mpmath(sf.unfold(formula), values),
    "sympy's text": lambda formula, values: _read_back(sympy.sympify(sympy_code(sf.unfold(formula))), values),
    "mathematica": lambda formula, values: _read_back(read_mathematica(mathematica_code(sf.unfold(formula))), values),
}
WAYS_OUT = FOLDED | UNFOLDED
