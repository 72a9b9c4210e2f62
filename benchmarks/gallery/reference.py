"""What the events written out for a model give, by NumPy and SciPy alone."""

from itertools import product

import numpy as np
from scipy.integrate import solve_ivp
from scipy.linalg import null_space
from scipy.optimize import least_squares

FUNCTIONS = {"exp": np.exp, "log": np.log, "tanh": np.tanh, "max": np.maximum}


class Process:
    def __init__(self, model):
        self.species, self.start = list(model.equations), np.array(model.initial, dtype=float)
        self.values = {
            name: eval(value) if isinstance(value, str) else value
            for name, value in model.parameters.items()
            if not any(letter.isalpha() for letter in str(value))
        }
        self.texts, changes = [], []
        for line in filter(str.strip, model.events.splitlines()):
            sides, rate = line.split(":")
            lost, gained = (side.split() for side in sides.split("->"))
            changes.append([gained.count(name) - lost.count(name) for name in self.species])
            self.texts.append(rate.strip())
        self.changes, self._code = np.array(changes), compile(f"[{', '.join(self.texts)}]", "rates", "eval")
        self.totals = np.reshape(model.totals, (-1, len(self.species))).astype(float)

    def rates(self, x, one=0.0):
        with np.errstate(all="ignore"):
            known = FUNCTIONS | self.values | dict(zip(self.species, x, strict=True)) | {"one": one}
            return np.array(eval(self._code, known), dtype=float)

    def slope(self, x):
        """0/0 is taken as 0, and a species that has run out is not taken from."""
        slope = np.nan_to_num(self.rates(x), posinf=1e9) @ self.changes
        return np.where(x > 0, slope, np.maximum(slope, 0))

    def jacobian(self, x):
        """One-sided and of second order, so that it holds at zero too."""
        steps = 1e-6 * self.start.max() * np.eye(len(x))
        at = [[np.nan_to_num(self.rates(x + k * step)) @ self.changes for k in (0, 1, 2)] for step in steps]
        return np.array([4 * b - 3 * a - c for a, b, c in at]).T / (2 * steps[0, 0])

    def equilibria(self):
        """From twelve starts for each set of survivors."""
        generator, found, scale = np.random.default_rng(0), [], self.start.max()
        for alive in map(np.array, product([False, True], repeat=len(self.start))):

            def state(logs, alive=alive):
                x = np.zeros(len(alive))
                x[alive] = scale * np.exp(logs)
                return x

            def residuals(logs):
                x = state(logs)
                return np.append(
                    self.slope(x) / np.where(x > 0, x, scale), self.totals @ (x - self.start) / scale
                )

            for _ in range(12 if alive.any() else 1):
                logs = generator.uniform(-3, 2, alive.sum())
                if alive.any():
                    logs = least_squares(
                        residuals, logs, bounds=(-12, 8), xtol=1e-15, ftol=1e-15, gtol=1e-15, max_nfev=60
                    ).x
                is_new = not any(np.allclose(state(logs), other, rtol=1e-5, atol=0) for other in found)
                if np.abs(residuals(logs)).max() < 1e-10 and is_new and logs.min(initial=0) > -11:
                    found.append(state(logs))
        return found

    def leading_rate(self, x):
        free = null_space(self.totals) if len(self.totals) else np.eye(len(x))
        return np.linalg.eigvals(free.T @ self.jacobian(x) @ free).real.max()

    def long_run(self, until=3000):
        """The last state, and the period if the first species still peaks regularly."""

        def peak(_, x):
            return self.slope(x)[0]

        peak.direction = -1
        path = solve_ivp(
            lambda _, x: self.slope(x),
            (0, until),
            self.start,
            "LSODA",
            rtol=1e-11,
            atol=1e-14,
            dense_output=True,
        )
        end = path.y[:, -1]
        if np.abs(self.slope(end)).max() < 1e-8 * self.start.max():
            return end, None
        laps = solve_ivp(
            lambda _, x: self.slope(x), (0, 200), end, "DOP853", rtol=1e-11, atol=1e-14, events=peak
        )
        return end, np.diff(laps.t_events[0])[-1]

    def covariance(self, until):
        """Of linear noise, times the size."""
        n = len(self.start)

        def slope(_, state):
            x, spread = state[:n], self.jacobian(state[:n]) @ state[n:].reshape(n, n)
            return np.append(
                self.slope(x), spread + spread.T + (self.changes.T * self.rates(x)) @ self.changes
            )

        first = np.append(self.start, np.zeros(n * n))
        return solve_ivp(slope, (0, until), first, "DOP853", rtol=1e-8, atol=1e-10).y[n:, -1].reshape(n, n)
