"""Textbook models as they are printed, each beside the events that its author means.

The events are written separately, as Python expressions. `one` is the density of one individual, which a rate for each
individual leaves out of its own species. `notes` holds a word of each note that the reading should get.
"""

from typing import NamedTuple


class Model(NamedTuple):
    equations: dict
    parameters: dict
    initial: list
    events: str  # a line for each, as "losers -> gainers: rate"
    notes: tuple = ()
    totals: tuple = ()  # the weights of those that the equations conserve
    size: float = 200
    reading: dict | None = None
    settles: bool = True  # on an equilibrium or a limit cycle


APART, BARE, PART, BOUND = "separate events", "numbers are equal", "a part of the loss", "can pass that bound"
FROZEN, WANDERS, AT_ITS_START, ONE_RATE = "freeze", "it wanders", "at its start", "as one rate"
LOGISTIC = "-> x: r*x \n x ->: r*x*(x - one)/K \n"


def with_response(printed, killing, feeding, **values):
    """A logistic prey and a predator with a yield."""
    return Model(
        {"x": f"r x(1 - x/K) - {printed}", "y": f"c {printed} - d y"},
        {"r": 1, "K": 2, "a": 1, "c": 0.8, "d": 0.3} | values,
        [1, 0.5],
        f"{LOGISTIC} x ->: {killing} \n -> y: c*{feeding} \n y ->: d*y",
    )


def single(printed, events, start, *notes, **values):
    return Model({"x": printed}, values, [start], events, notes)


RESPONSES = {
    "Holling I": with_response("a x y", "a*x*y", "a*x*y"),
    "Holling II": with_response("a x y/(1 + a h x)", "a*x*y/(1 + a*h*(x - one))", "a*x*y/(1 + a*h*x)", h=0.5),
    "Holling III": with_response(
        "a x² y/(1 + x²)", "a*x*(x - one)*y/(1 + (x - one)**2)", "a*x**2*y/(1 + x**2)"
    ),
    "Holling IV": with_response(
        "a x y/(1 + x^2/i)", "a*x*y/(1 + (x - one)**2/i)", "a*x*y/(1 + x**2/i)", i=20
    ),
    "Ivlev": with_response("a(1 - exp(-b x)) y", "a*(1 - exp(-b*x))*y", "a*(1 - exp(-b*x))*y", b=1),
    "Beddington-DeAngelis": with_response(
        "a x y/(1 + x + w y)", "a*x*y/(1 + x - one + w*y)", "a*x*y/(1 + x + w*(y - one))", w=0.5
    ),
    "Crowley-Martin": with_response(
        "a x y/((1 + x)(1 + w y))",
        "a*x*y/((1 + x - one)*(1 + w*y))",
        "a*x*y/((1 + x)*(1 + w*(y - one)))",
        w=0.3,
    ),
    "Jassby-Platt": with_response("a tanh(x) y", "a*tanh(x)*y", "a*tanh(x)*y"),
    "a refuge": with_response("(1 - m) a x y", "(1 - m)*a*x*y", "(1 - m)*a*x*y", m=0.9, a=10),
    "Ivlev multiplied out": Model(
        {"x": "r x(1 - x/K) - a y + a y exp(-b x)", "y": "c a y - c a y exp(-b x) - d y"},
        {"r": 1, "K": 2, "a": 1, "b": 1, "c": 0.8, "d": 0.3},
        [1, 0.5],
        LOGISTIC + "x ->: a*(1 - exp(-b*x))*y \n -> y: c*a*(1 - exp(-b*x))*y \n y ->: d*y",
    ),
    "Rosenzweig-MacArthur": Model(
        {"x": "r x(1 - x/K) - x y/(1 + x)", "y": "x y/(1 + x) - m y"},
        {"r": 1, "K": 4, "m": 0.5},
        [1, 1],
        LOGISTIC + "x ->: x*y/(1 + x - one) \n -> y: x*y/(1 + x) \n y ->: m*y",
        (APART,),
    ),
    "ratio-dependent": Model(
        {"x": "x(1 - x) - a x y/(x + y)", "y": "b x y/(x + y) - d y"},
        {"a": 1.2, "b": 0.8, "d": 0.4},
        [0.5, 0.3],
        "-> x: x \n x ->: x*(x - one) \n x ->: a*x*y/(x - one + y) \n -> y: b*x*y/(x + y - one) \n y ->: d*y",
    ),
    "Leslie-Gower": Model(
        {"x": "x(r1 - b1 x - a1 y)", "y": "y(r2 - a2 y/x)"},
        {"r1": 1, "b1": 0.1, "a1": 0.5, "r2": 0.5, "a2": 1},
        [2, 1],
        "-> x: r1*x \n x ->: x*(b1*(x - one) + a1*y) \n -> y: r2*y \n y ->: a2*y*(y - one)/x",
    ),
    "cover and harvest": Model(
        {
            "N1": "a1 N1 - a11 N1² - a12 (1 - k) N1 N2 - h1",
            "N2": "a2 N2 - a22 N2² + a21 (1 - k) N1 N2 - q E N2",
        },
        {
            "a1": 3,
            "a11": 1,
            "a12": 0.8,
            "k": 0.6,
            "h1": 0.3,
            "a2": 1,
            "a22": 1,
            "a21": 0.5,
            "q": 0.2,
            "E": 1.5,
        },
        [2, 1],
        """-> N1: a1*N1 \n N1 ->: a11*N1*(N1 - one) + a12*(1 - k)*N1*N2 + h1
        -> N2: a2*N2 + a21*(1 - k)*N1*N2 \n N2 ->: a22*N2*(N2 - one) + q*E*N2""",
    ),
}
ONE_SPECIES = {
    "logistic": single("r x(1 - x/K)", LOGISTIC, 0.5, r=1, K=2),
    "theta-logistic": single(
        "r x(1 - (x/K)^θ)", "-> x: r*x \n x ->: r*x*((x - one)/K)**θ", 0.5, r=1, K=2, θ=0.5
    ),
    "strong Allee": single(
        "r x(x/A - 1)(1 - x/K)",
        "-> x: r*x*(x - one)*(1/A + 1/K) \n x ->: r*x + r*x*(x - one)**2/(A*K)", 1, r=1, A=0.4, K=2,
    ),
    "mate finding": single(
        "x(b x/(A + x) - d - c x)",
        "-> x: b*x*(x - one)/(A + x - one) \n x ->: d*x + c*x*(x - one)", 1, b=2, A=0.5, d=0.4, c=0.5,
    ),
    "Gompertz": single(
        "r x ln(K/x)", "-> x: max(r*x*log(K/x), 0) \n x ->: max(-r*x*log(K/x), 0)", 0.5, FROZEN, r=1, K=2
    ),
    "Ricker": single("b x exp(-c x) - d x", "-> x: b*x*exp(-c*(x - one)) \n x ->: d*x", 1, b=3, c=0.5, d=1),
    "budworm": single(
        "r x(1 - x/K) - x²/(1 + x²)", LOGISTIC + "x ->: x*(x - one)/(1 + (x - one)**2)", 5, r=0.5, K=10
    ),
    "a lake": single(
        "a - b x + r x^q/(x^q + h^q)",
        "-> x: a + r*x*(x - one)**(q - 1)/((x - one)**q + h**q) \n x ->: b*x", 0.3, a=0.3, b=1, r=1, q=8, h=1,
    ),
    "immigration": single("a - d x", "-> x: a \n x ->: d*x", 0.5, a=1, d=1),
}  # fmt: skip
CHEMOSTATS = {
    "Monod": Model(
        {"S": "D(S0 - S) - mu X/Y", "X": "(mu - D) X"},
        {"D": 0.3, "S0": 2, "m": 1, "k": 0.5, "Y": 0.5, "mu": "m S/(k + S)"},
        [1, 0.2],
        "-> S: D*S0 \n S ->: D*S + m*S*X/(k + S - one)/Y \n -> X: m*S*X/(k + S) \n X ->: D*X",
    ),
    "two on one nutrient": Model(
        {
            "S": "1 - S - m1 S x1/(a1 + S) - m2 S x2/(a2 + S)",
            "x1": "x1(m1 S/(a1 + S) - 1)",
            "x2": "x2(m2 S/(a2 + S) - 1)",
        },
        {"m1": 3, "a1": 0.5, "m2": 2, "a2": 0.6},
        [0.5, 0.3, 0.3],
        "-> S: 1 \n S ->: S \n S -> x1: m1*S*x1/(a1 + S) \n S -> x2: m2*S*x2/(a2 + S) \n x1 ->: x1 \n x2 ->: x2",
        (),
    ),
    "a closed culture with a yield": Model(
        {"S": "-(m S/(k + S) - d) X/Y", "X": "m S X/(k + S) - d X"},
        {"m": 1, "k": 0.5, "d": 0.4, "Y": 0.5},
        [1, 0.5],
        "S ->: m*S*X/(k + S - one)/Y \n -> S: d*X/Y \n -> X: m*S*X/(k + S) \n X ->: d*X",
        (WANDERS,),
        ([1, 2],),
    ),
}
STAGES = {
    "juveniles and adults": Model(
        {"J": "b A - (g + m) J", "A": "g J - d A - c A²"},
        {"b": 3, "g": 1, "m": 0.5, "d": 0.5, "c": 1},
        [1, 1],
        "-> J: b*A \n J -> A: g*J \n J ->: m*J \n A ->: d*A + c*A*(A - one)",
    ),
    "three stages in numbers": Model(
        {"L": "4 A exp(-A) - 0.5 L - 0.2 L", "P": "0.5 L - 0.9 P", "A": "0.8 P - 0.3 A"},
        {},
        [1, 1, 1],
        "-> L: 4*A*exp(-A) \n L -> P: 0.5*L \n L ->: 0.2*L \n P ->: 0.9*P \n -> A: 0.8*P \n A ->: 0.3*A",
        (BARE, PART),
    ),
    "a predator with young": Model(
        {"x": "r x(1 - x/K) - a x y", "j": "c a x y - (g + m) j", "y": "g j - d y"},
        {"r": 1, "K": 2, "a": 1, "c": 0.8, "g": 2, "m": 0.2, "d": 0.6},
        [1, 0.2, 0.5],
        LOGISTIC + "x ->: a*x*y \n -> j: c*a*x*y \n j -> y: g*j \n j ->: m*j \n y ->: d*y",
    ),
}
EPIDEMICS = {
    "SIS": Model(
        {"S": "-beta*S*I/N + gamma*I", "I": "beta*S*I/N - gamma*I"},
        {"beta": 1.5, "gamma": 1, "N": 100},
        [90, 10],
        "S -> I: beta*S*I/N \n I -> S: gamma*I",
        totals=([1, 1],),
        size=1,
    ),
    "SIR": Model(
        {"S": "-βSI/N", "I": "βSI/N - γI", "R": "γI"},
        {"β": 0.4, "γ": "1/7", "N": "S + I + R"},
        [990, 10, 0],
        "S -> I: β*S*I/(S + I + R) \n I -> R: γ*I",
        totals=([1, 1, 1],),
        size=1,
    ),
    "SIRS": Model(
        {"S": "-beta S I/(S + I + R) + w R", "I": "beta S I/(S + I + R) - gamma I", "R": "gamma I - w R"},
        {"beta": 2, "gamma": 1, "w": 0.2},
        [0.9, 0.1, 0],
        "S -> I: beta*S*I/(S + I + R) \n I -> R: gamma*I \n R -> S: w*R",
        totals=([1, 1, 1],),
    ),
    "SEIR": Model(
        {
            "S": "mu N - beta S I/N - mu S", "E": "beta S I/N - (sigma + mu) E",
            "I": "sigma E - (gamma + mu) I", "R": "gamma I - mu R",
        },
        {"beta": 2, "gamma": 1, "sigma": 0.5, "mu": 0.05, "N": 1},
        [0.99, 0, 0.01, 0],
        """-> S: mu*N \n S -> E: beta*S*I/N \n E -> I: sigma*E \n I -> R: gamma*I
        S ->: mu*S \n E ->: mu*E \n I ->: mu*I \n R ->: mu*R""",
        (AT_ITS_START,),
    ),
    "SIR with births from all": Model(
        {"S": "mu(S + I + R) - beta S I - mu S", "I": "beta S I - (gamma + mu) I", "R": "gamma I - mu R"},
        {"beta": 3, "gamma": 1, "mu": 0.2},
        [0.9, 0.1, 0],
        "-> S: mu*(S + I + R) \n S -> I: beta*S*I \n I -> R: gamma*I \n S ->: mu*S \n I ->: mu*I \n R ->: mu*R",
        (WANDERS,),
        ([1, 1, 1],),
    ),
    "Anderson and May's regulated host": Model(
        {"X": "a(X + Y) - b X - beta X Y + gamma Y", "Y": "beta X Y - (alpha + b + gamma) Y"},
        {"a": 1, "b": 0.6, "beta": 2, "alpha": 1.2, "gamma": 0.3},
        [1, 0.2],
        "-> X: a*(X + Y) \n X ->: b*X \n X -> Y: beta*X*Y \n Y -> X: gamma*Y \n Y ->: (alpha + b)*Y",
    ),
    "silent and fatal cases": Model(
        {
            "S": "L - lam S - mu S", "I": "p lam S - (g + mu) I",
            "A": "(1 - p) lam S - (g + mu) A", "R": "(1 - f) g I + g A - mu R",
        },
        {"L": 0.2, "mu": 0.2, "beta": 4, "q": 0.5, "p": 0.4, "g": 1, "f": 0.1, "lam": "beta (I + q A)"},
        [0.9, 0.05, 0.05, 0],
        """-> S: L \n S -> I: p*beta*(I + q*A)*S \n S -> A: (1 - p)*beta*(I + q*A)*S \n I -> R: (1 - f)*g*I
        A -> R: g*A \n S ->: mu*S \n I ->: (mu + f*g)*I \n A ->: mu*A \n R ->: mu*R""",
    ),
    "a leaky vaccine": Model(
        {
            "S": "mu - beta S I - (v + mu) S + g I", "V": "v S - (1 - e) beta V I - mu V",
            "I": "beta (S + (1 - e) V) I - (g + mu) I",
        },
        {"mu": 0.2, "beta": 4, "v": 0.3, "e": 0.7, "g": 0.8},
        [0.8, 0, 0.1],
        """-> S: mu \n S -> I: beta*S*I \n S -> V: v*S \n V -> I: (1 - e)*beta*V*I \n I -> S: g*I
        S ->: mu*S \n V ->: mu*V \n I ->: mu*I""",
    ),
    "media coverage": Model(
        {"S": "mu - b(1 - m I/(k + I)) S I - mu S", "I": "(b(1 - m I/(k + I)) S - g - mu) I"},
        {"b": 3, "m": 0.5, "k": 0.2, "g": 1, "mu": 0.2},
        [0.9, 0.1],
        "-> S: mu \n S -> I: b*(1 - m*I/(k + I))*S*I \n S ->: mu*S \n I ->: (g + mu)*I",
    ),
    "Ross-Macdonald": Model(
        {"x": "m a b y (1 - x) - r x", "y": "a c x (1 - y) - mu y"},
        {"m": 4, "a": 0.5, "b": 0.5, "c": 0.8, "r": 0.2, "mu": 0.5},
        [0.2, 0.2],
        "-> x: m*a*b*y*(1 - x) \n x ->: r*x \n -> y: a*c*x*(1 - y) \n y ->: mu*y",
        reading={"brackets": "whole"},
    ),
    "a virus in its host": Model(
        {"T": "s - d T - k V T", "I": "k V T - δ I", "V": "n δ I - c V"},
        {"s": 1, "d": 0.2, "k": 0.3, "δ": 0.7, "n": 8, "c": 3},
        [5, 0, 0.5],
        "-> T: s \n T ->: d*T \n T -> I: k*V*T \n I ->: δ*I \n -> V: n*δ*I \n V ->: c*V",
    ),
}  # fmt: skip
PATCHES = {
    "two patches": Model(
        {"x1": "r x1(1 - x1/K1) + D(x2 - x1)", "x2": "r x2(1 - x2/K2) + D(x1 - x2)"},
        {"r": 1, "K1": 1, "K2": 2, "D": 5},
        [1, 1],
        """-> x1: r*x1 \n x1 ->: r*x1*(x1 - one)/K1 \n -> x2: r*x2 \n x2 ->: r*x2*(x2 - one)/K2
        x1 -> x2: D*x1 \n x2 -> x1: D*x2""",
    ),
    "a source between sinks": Model(
        {"u": "D(x - u) - d u", "x": "r x(1 - x/K) + D(u - 2x + v)", "v": "D(x - v) - d v"},
        {"r": 2, "K": 2, "D": 0.5, "d": 0.4},
        [0, 1, 0],
        LOGISTIC + "x -> u: D*x \n x -> v: D*x \n u -> x: D*u \n v -> x: D*v \n u ->: d*u \n v ->: d*v",
    ),
    "Levins": Model(
        {"p": "c p(1 - p) - e p"}, {"c": 3, "e": 1}, [0.6], "-> p: c*p \n p ->: c*p*(p - one) + e*p", (BOUND,)
    ),
    "Levins, whole": Model(
        {"p": "c p(1 - p) - e p"}, {"c": 3, "e": 1}, [0.6], "-> p: c*p*(1 - p) \n p ->: e*p",
        reading={"brackets": "whole"},
    ),
}  # fmt: skip
PLANKTON = {
    "Franks' NPZ": Model(
        {
            "N": "-V N P/(k + N) + m P + d Z + g Rm (1 - exp(-L P)) Z",
            "P": "V N P/(k + N) - m P - Rm (1 - exp(-L P)) Z",
            "Z": "(1 - g) Rm (1 - exp(-L P)) Z - d Z",
        },
        {"V": 2, "k": 1, "m": 0.1, "d": 0.2, "g": 0.3, "Rm": 1.5, "L": 1},
        [1.3, 0.3, 0.1],
        """N -> P: V*N*P/(k + N) \n P -> N: m*P + g*Rm*(1 - exp(-L*P))*Z
        P -> Z: (1 - g)*Rm*(1 - exp(-L*P))*Z \n Z -> N: d*Z""",
        totals=([1, 1, 1],),
    ),
    "a plankton cycle": Model(
        {"N": "-N P + m Z", "P": "N P - 2 P Z/(1 + P)", "Z": "2 P Z/(1 + P) - m Z"},
        {"m": 0.5},
        [3, 1, 1],
        "N -> P: N*P \n P -> Z: 2*P*Z/(1 + P) \n Z -> N: m*Z",
        (BARE,),
        ([1, 1, 1],),
    ),
}
REPLICATORS = {
    "hawks and doves": Model(
        {"x": "x(1 - x)(V - C x)/2"},
        {"V": 1, "C": 2},
        [0.2],
        "-> x: x*(V + C*(x - one)**2)/2 \n x ->: (V + C)*x*(x - one)/2",
        (BOUND,),
    ),
    "rock, paper, scissors": Model(
        {"a": "k a(b - c)", "b": "k b(c - a)", "c": "k c(a - b)"},
        {"k": 1},
        [0.5, 0.3, 0.2],
        "b -> a: k*a*b \n c -> b: k*b*c \n a -> c: k*a*c",
        totals=([1, 1, 1],),
        settles=False,
    ),
    "a snowdrift game": Model(
        {"x": "x(f - phi)", "y": "y(g - phi)"},
        {"f": "2x + y", "g": "3x", "phi": "x f + y g"},
        [0.25, 0.75],
        """-> x: x*(2*(x - one) + y) \n x ->: x*((x - one)*(2*(x - one) + y) + 3*y*(x - one))
        -> y: 3*x*y \n y ->: y*(x*(2*x + y - one) + 3*x*(y - one))""",
        (AT_ITS_START,),
    ),
    "selection and mutation": Model(
        {"p": "s p q - u p + v q", "q": "-s p q + u p - v q"},
        {"s": 0.5, "u": 0.2, "v": 0.05},
        [0.5, 0.5],
        "q -> p: s*p*q + v*q \n p -> q: u*p",
        totals=([1, 1],),
    ),
}
GALLERY = RESPONSES | ONE_SPECIES | CHEMOSTATS | STAGES | EPIDEMICS | PATCHES | PLANKTON | REPLICATORS
