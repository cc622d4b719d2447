"""Moments, cumulants and the transform of a passage, as expressions (the paper's Theorems 3 and 4)."""

from collections.abc import Callable
from dataclasses import replace

import sympy
from sympy import Expr, S

from .._basics.numbers import log_ratio
from .._families import Family, family_of
from .._problem.law import Law
from .._problem.problem import Problem
from ..series import logarithmic
from . import polynomials
from .functions import Coefficient, LogCoefficient, Transform, written_transform


def _elementary(problem: Problem) -> bool:
    return problem.barrier is None and family_of(problem).solution(problem.up, sympy.Dummy(), S.One) == 1


def _log_coefficient(k: int, y: Expr, problem: Problem) -> Expr:
    if _elementary(problem):
        return S.Zero
    if k > 2:
        return LogCoefficient.at(k, y, problem)
    return logarithmic(k, [1, *(Coefficient.at(j, y, problem) for j in range(1, k + 1))])


def _cumulant(problem: Problem, k: int) -> Expr:
    """Given arrival."""
    start, end = (_log_coefficient(k, y, problem) for y in problem.points[:2])
    result = (-1) ** k * (start - end)
    slope = family_of(problem).exponent_terms(problem.up)[1]
    if slope and problem.barrier is None:
        distance = log_ratio(*(problem.threshold, problem.start)[::slope])
        result += (-1) ** (k + 1) * family_of(problem).local_derivative(k) * distance / problem.rate**k
    return result


def _moment(problem: Problem, k: int) -> Expr:
    return polynomials.bell(*(_cumulant(problem, j) for j in range(1, k + 1)))


def transform(problem: Problem, s: Expr) -> Expr:
    return written_transform(s, problem) if _elementary(problem) else Transform.at(s, problem)


def laplace(law: Law, s: Expr) -> Expr:
    if law.immediate or (s == 0 and law.certain == S.true):
        return S.One
    total = sympy.Add(*(transform(problem, s) for problem in law.problems))
    return total / laplace(replace(law, conditioned=False), S.Zero) if law.conditioned else total


def by_regime(law: Law, formula: Callable[[Law], Expr]) -> Expr:
    """A formula in each regime that has finite moments, if symbols leave the regime open."""
    if law.has_moments == S.false:
        return S.Infinity
    problem = law.problems[0]
    if problem.barrier is not None or not family_of(problem).exponent_terms(problem.up)[1]:
        return formula(law)

    def with_equation(equation: Family) -> Law:
        return replace(law, problems=(replace(problem, generator=equation),))

    pieces = [
        (formula(with_equation(equation)), condition)
        for condition, equation in family_of(problem).cases()
        if with_equation(equation.specimen()).has_moments
    ]
    return sympy.Piecewise(*pieces, (S.Infinity, True))


def finite_moment(law: Law, k: int) -> Expr:
    if len(law.problems) == 1:
        return _moment(law.problems[0], k)
    return sympy.Add(*(transform(problem, S.Zero) * _moment(problem, k) for problem in law.problems))


def finite_cumulant(law: Law, k: int) -> Expr:
    if len(law.problems) == 1:
        return _cumulant(law.problems[0], k)
    return polynomials.log(*(finite_moment(law, j) for j in range(1, k + 1)))


def moment(law: Law, k: int) -> Expr:
    if k == 0 or law.immediate:
        return S(int(k == 0))
    return by_regime(law, lambda case: finite_moment(case, k))


def cumulant(law: Law, k: int) -> Expr:
    return S.Zero if k == 0 or law.immediate else by_regime(law, lambda case: finite_cumulant(case, k))
