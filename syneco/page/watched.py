"""The model that the page steps, with the theory to draw beside it."""

from contextlib import suppress

import meanfield
from abm import CommunityModel, Individual
from abm.user_code import naming_the_users_line, users_line
from meanfield import InputError, NotApplicableError
from meanfield.law.timeline import up_to
from meanfield.stability.attractors import where_it_rests
from scenarios import Scenario

from .snapshot import Snapshot

MOST_FOUNDERS = 30_000  # more would not animate
_CURVE_POINTS = 301


class WatchedModel(CommunityModel):
    """One thread steps it while another draws. The drawing thread reads only `snapshot` and the theory."""

    def __init__(self, setup: Scenario, agent: type[Individual] = Individual, rng: int | None = None) -> None:
        run = setup.run
        founders = setup.community.initial_counts(run.size).sum()
        if founders > MOST_FOUNDERS:
            raise InputError(
                f"size {run.size:g} starts {founders:,} agents, and the page shows up to {MOST_FOUNDERS:,}"
            )
        with naming_the_users_line():
            super().__init__(
                setup.community.rounded(run.size),
                size=run.size,
                interval=run.until / (run.samples - 1),
                until=run.until,
                space=setup.space,
                agent=agent,
                max_population=run.max_population,
                rng=run.seed if rng is None else rng,
            )
        self.setup = setup
        self.ode = meanfield.solve(self.community, until=run.until, samples=_CURVE_POINTS)
        self.fate = where_it_rests(up_to(self.community, run.until))
        self.noise = None
        if self.fate.kind == "equilibrium":
            with suppress(NotApplicableError):
                self.noise = meanfield.fluctuations(
                    self.community, size=run.size, until=run.until, samples=_CURVE_POINTS
                )
        self.snapshot = Snapshot.of(self, self._notices())

    def _advance(self, end: float) -> None:
        try:
            with naming_the_users_line():
                super()._advance(end)
        except Exception as error:  # it would otherwise vanish in the page's thread
            self.running = False
            fault = users_line(error) or f"{type(error).__name__}: {error}"
            self.snapshot = self.snapshot._replace(notices=(f"Stopped by an error. {fault}",))
        else:
            self.snapshot = Snapshot.of(self, self._notices(), after=self.snapshot)

    def _notices(self) -> list[str]:
        found = [
            f"{name} died out at t = {time:.3g}{', and came back' * (self.counts[name] > 0)}."
            for name, time in self.extinction_times.items()
            if time
        ]
        if self.status == "overflow":
            found.append(
                f"Stopped at the limit of {self.max_population:,} individuals. Reset, or move a slider."
            )
        elif self.ode.ending:
            found.append(f"With these values the equations end in {self.ode.ending}.")
        return found
