import math
import random

import numpy as np
import pytest

from meanfield import InputError, from_equations, solve
from meanfield.law.formulas.evaluation import Evaluator
from meanfield.law.formulas.tape import recorded
from meanfield.law.formulas.text.parsing import parse
from meanfield.law.formulas.text.printing import as_text
from meanfield.law.formulas.tree import density, parameter

SPECIES = ["x", "y", "snow hare"]
VALUES = {"a": 1.5, "K": 4.0, "α": 0.25, "a12": 3.0, "e1": 2.0}
NAMES = {name: density(i) for i, name in enumerate(SPECIES)} | {name: parameter(name) for name in VALUES}
x, y, hare, t, a, K = 0.7, 1.3, 2.5, 0.4, 1.5, 4.0


def value(text):
    return Evaluator(recorded([parse(text, NAMES)]), VALUES).numbers([x, y, hare], t)[0]


@pytest.mark.parametrize(
    ("text", "meant"),
    [
        ("2x", 2 * x), ("a(1 - x)", a * (1 - x)), ("x²y", x * x * y), ("x⁻¹", 1 / x), ("a − x", a - x),
        ("2 x y(1 + x)(1 - y)", 2 * x * y * (1 + x) * (1 - y)), ("-x^2", -x * x), ("2^-x", 2**-x),
        ("x**y**2", x ** (y**2)), ("x/y/K*a", x / y / K * a), ("a·x × y ÷ K", a * x * y / K), ("x - -y", x + y),
        ("x(t)*[1 - {y + 1}]", -x * y), ("`snow hare`/α", hare * 4), ("a₁₂ 𝑥", 3 * x), ("1.e-1 + .5 + 2e+1", 20.6),
        ("min(x, y, 0.2) + max(x, y) + abs(-x)", 0.2 + y + x), ("x^2 y", x * x * y), ("x\u00a0+\ny", x + y),
        ("exp(x) + log(y) + ln(K) + sqrt(a)", math.exp(x) + math.log(y * K) + math.sqrt(a)),
        ("sin(2pi t) + cos(t)^2 + tanh(x)", math.sin(2 * math.pi * t) + math.cos(t) ** 2 + math.tanh(x)),
    ],
)  # fmt: skip
def test_what_papers_print_is_read_as_meant_and_prints_back(text, meant):
    assert value(text) == pytest.approx(meant, rel=1e-14)
    assert value(as_text(parse(text, NAMES), SPECIES)) == pytest.approx(meant, rel=1e-14)


@pytest.mark.parametrize("typed", ["h\u00e4", "ha\u0308"])
@pytest.mark.parametrize("named", ["h\u00e4", "ha\u0308"])
def test_an_accent_may_be_stored_with_its_letter_or_apart(named, typed):
    assert parse(f"2{typed}", {named: density(0)}) == density(0) * 2


@pytest.mark.parametrize(
    ("text", "place", "hint"),
    [
        ("x*(1 - x/k)", 10, "Did you mean 'K'"), ("a/xy", 4, "or divides"), ("1/2x", 4, "multiplies or divides"),
        ("x/a(1 + y)", 4, "multiplies or divides"), ("K^2x", 4, "belongs to the power"), ("e^x", 1, "exp"),
        ("sin x", 1, "needs brackets"), ("x(t - 1)", 2, "no delays"), ("K(t)", 2, "not a function"),
        ("(x + 1", 1, "not closed"), ("x + 1)", 6, "closes nothing"), ("x +", 4, "ends"), ("", 1, "ends"),
        ("0,5*x", 2, "decimal point"), ("dx/dt = x", 7, "right-hand side"), ("x 2", 3, "missing"),
        ("tan(x)", 1, "tanh"), ("exp(x, y)", 1, "one argument"), ("2e1*x", 1, "number or a product"),
        ("`snow hare", 1, "backtick"), ("1e999", 1, "too large"), ("__import__('os')", 12, "no meaning"),
        ("x.real", 2, "no meaning"), ("x if y else 1", 3, "unknown name"),
    ],
)  # fmt: skip
def test_a_mistake_is_pointed_at_with_a_hint(text, place, hint):
    with pytest.raises(InputError, match=f"at character {place}, .*{hint}") as refusal:
        parse(text, NAMES)
    assert str(refusal.value).splitlines()[-1] == " " * (3 + place) + "^"


@pytest.mark.parametrize(
    ("text", "limit"),
    [
        ("x+" * 6000 + "x", "10,000"), ("(" * 2000 + "x" + ")" * 2000, "30"), ("x^" * 2000 + "x", "30"),
        ("(x + y + a + K + 1)^40", "1,000"), ("(1 + x)^1000000000", "100"), ("(1e300 x)^2", "too large"),
        ("*".join(f"(1 + sin({k} x))" for k in range(1, 60)), "1,000"),
        ("*".join(f"sin({k} x)" for k in range(1, 500)), "30"),
    ],
    ids=range(8),
)  # fmt: skip
def test_limits_are_stated(text, limit):
    with pytest.raises(InputError, match=f"(?s)equation of x.*{limit}"):
        from_equations({"x": text, "y": "0"}, parameters={"a": 1, "K": 2})


def test_the_deepest_formula_allowed_can_be_solved():
    text = "x"
    for _ in range(29):
        text = f"x/(1 + 2*{text})"
    assert solve(from_equations({"x": f"1 - {text}"}), until=0.1).status == "ok"


def test_fuzzed_text_is_read_or_refused_and_what_is_read_prints_back():
    pieces = [
        *"xxxyyaKt(((())))++--**//^,. 012`²−=[]e",
        "**",
        "exp(",
        "min(",
        "log(",
        "1e",
        "pi",
        "\0",
        "⁻",
        "é",
        "'",
    ]
    generator, read = random.Random(1), 0
    for _ in range(6000):
        text = "".join(generator.choices(pieces, k=generator.randint(1, 9)))
        try:
            first = value(text)
        except InputError as refusal:
            assert str(refusal).startswith("at character"), text  # noqa: PT017
            continue
        read += 1
        again = value(as_text(parse(text, NAMES), SPECIES))
        assert np.isclose(first, again, rtol=1e-12) or not np.isfinite(first), text
    assert read > 200
