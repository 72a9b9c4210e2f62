"""The model that the page steps, with the theory to draw beside it."""

from contextlib import suppress

import numpy as np
import pandas as pd

import meanfield
from abm import CommunityModel
from meanfield import InputError, NotApplicableError
from meanfield.long_form import by_time_and_species
from scenarios import Scenario

MOST_FOUNDERS = 30_000  # more would not animate


class WatchedModel(CommunityModel):
    def __init__(self, setup: Scenario, rng: int | None = None) -> None:
        run = setup.run
        founders = setup.community.initial_counts(run.size).sum()
        if founders > MOST_FOUNDERS:
            raise InputError(
                f"size {run.size:g} starts {founders:,} agents, and the page shows up to {MOST_FOUNDERS:,}"
            )
        super().__init__(
            setup.community.rounded(run.size), size=run.size, interval=run.until / (run.samples - 1), until=run.until,
            space=setup.space, max_population=run.max_population, rng=run.seed if rng is None else rng,
        )  # fmt: skip
        self.setup = setup
        self.history = [[self.now, *self.counts.values()]]
        self.ode = meanfield.solve(self.community, until=run.until, samples=301)
        self.fate = meanfield.attractor(self.community)
        self.noise = None
        if self.fate.equilibrium:
            with suppress(NotApplicableError):
                self.noise = meanfield.fluctuations(
                    self.community, size=run.size, until=run.until, samples=301
                )

    def step(self) -> None:
        if self.running:
            super().step()
            self.history.append([self.now, *self.counts.values()])

    def notices(self) -> list[str]:
        found = [
            f"{name} died out at t = {time:.3g}." for name, time in self.extinction_times.items() if time
        ]
        if self.status == "overflow":
            found.append(
                f"Stopped at the limit of {self.max_population:,} individuals. Reset, or move a slider."
            )
        elif self.ode.ending:
            found.append(f"With these values the equations end in {self.ode.ending}.")
        return found

    def data(self) -> pd.DataFrame:
        rows = np.array(self.history)
        table = by_time_and_species(rows[:, 0], self.community.species, count=rows[:, 1:].astype(int))
        return table.assign(density=table["count"] / self.size)
