"""Random formulas, against SymPy and against their own values."""

import random

import numpy as np
import pytest
import sympy

from meanfield.law.formulas.bounds import bounds
from meanfield.law.formulas.derivatives import derivative
from meanfield.law.formulas.evaluation import Evaluator
from meanfield.law.formulas.expansion import divided, gated, multiplied_out
from meanfield.law.formulas.tape import recorded
from meanfield.law.formulas.text.parsing import parse
from meanfield.law.formulas.tree import density, if_positive, number

X, Y = density(0), density(1)
POINTS = np.random.default_rng(0).uniform(0.2, 1.6, (2, 200))
SHAPES = (
    "({} + {})", "({} - {})", "({}*{})", "({}/{})", "{}^2", "{}^-3", "abs({})^1.5", "abs({})^{}", "exp({})",
    "log(abs({}))", "sqrt(abs({}))", "sin({})", "cos({})", "tanh({})", "min({}, {})", "max({}, {})",
)  # fmt: skip


def random_text(generator, depth, shapes=SHAPES):
    if not depth:
        return generator.choice(["x", "y", "x", "y", "0.7", "2"])
    parts = [f"({random_text(generator, generator.randrange(depth), shapes)})" for _ in range(2)]
    return generator.choice(shapes).format(*parts)


def read(text):
    return parse(text, {"x": X, "y": Y})


def values(*formulas, at=POINTS):
    return Evaluator(recorded(formulas), {})(at)


def test_derivatives_to_the_fourth_are_those_of_sympy():
    x, y = sympy.symbols("x y")
    for text, expression in (
        ("x*y/(1 + x^2)", x * y / (1 + x**2)),
        (
            "exp(-x*y)*sqrt(x) + log(x + y)*tanh(x)",
            sympy.exp(-x * y) * sympy.sqrt(x) + sympy.log(x + y) * sympy.tanh(x),
        ),
        ("x^y - sin(x*y)/cos(x/2)", x**y - sympy.sin(x * y) / sympy.cos(x / 2)),
    ):
        formula = gated(read(text))
        for leaf, symbol in ((X, x), (Y, y), (X, x), (X, x)):
            formula, expression = derivative(formula, leaf), expression.diff(symbol)
            assert values(formula)[0] == pytest.approx(
                sympy.lambdify((x, y), expression)(*POINTS), rel=1e-8, abs=1e-9
            )


@np.errstate(invalid="ignore")
def test_random_formulas_keep_their_values_slopes_and_bounds():
    generator, bounded = random.Random(2), 0
    for _ in range(300):
        text = random_text(generator, 4)
        formula = read(text)
        (value,) = values(formula)
        tame = np.isfinite(value) & (np.abs(value) < 1e3)
        terms = values(number(0), *(term.formula for term in multiplied_out(formula)))
        assert (np.abs(terms.sum(axis=0) - value) <= 1e-9 * np.abs(terms).sum(axis=0) + 1e-12)[tame].all(), (
            text
        )
        if per_capita := divided(gated(formula), 0):
            assert (values(per_capita)[0] * POINTS[0])[tame] == pytest.approx(
                value[tame], rel=1e-9, abs=1e-12
            ), text
        assert Evaluator(recorded([formula]), {})(POINTS[:, 0])[0] == pytest.approx(value[0], nan_ok=True), (
            text
        )

        ahead, behind = (values(formula, at=POINTS + np.array([[step], [0]]))[0] for step in (1e-6, -1e-6))
        close = np.isclose(values(derivative(formula, X))[0], (ahead - behind) / 2e-6, rtol=1e-3, atol=1e-5)
        assert close[tame].sum() >= 0.9 * tame.sum() or "x" not in text, text

        low, high = values(*bounds(formula, {X: (X - 0.1, X + 0.3)}))
        for step in (-0.1, 0.05, 0.3):
            (inside,) = values(formula, at=POINTS + np.array([[step], [0]]))
            slack = 1e-9 * (1 + np.abs(np.nan_to_num(inside, posinf=0, neginf=0)))
            assert not ((inside < low - slack) | (inside > high + slack)).any(), text
        bounded += np.isfinite([low, high]).all()
    assert bounded > 200


def test_a_rate_is_zero_without_one_of_its_factors_and_keeps_its_slope_there():
    rate = gated(read("x*y/(x + y)"))
    assert values(rate, derivative(rate, X), at=np.array([[0.0, 0], [0, 2]])).tolist() == [[0, 0], [0, 1]]


@pytest.mark.parametrize(
    ("within", "expected"),
    [((1, 2), (5, 5)), ((-1, 0), (7, 7)), ((0, 1), (5, 7)), ((np.nan, np.nan), (5, 7))],
)
def test_a_choice_is_bounded_by_the_branches_that_its_condition_allows(within, expected):
    found = bounds(if_positive(density(0), number(5), number(7)), {density(0): (density(0), density(1))})
    assert Evaluator(recorded(found), {}).numbers(within) == expected
