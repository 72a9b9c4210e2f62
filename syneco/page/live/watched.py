"""The model that Mesa's controls step, with the theory to draw beside it."""

import threading
from collections.abc import Callable, Iterator
from contextlib import suppress

import mesa
import numpy as np

import meanfield
from abm.engines.agents import model_for
from abm.ensemble_member import run_through
from abm.own_rules.user_code import naming_the_users_line
from meanfield import InputError, NotApplicableError
from meanfield.dynamics.in_space.equations import SpatialEquations
from meanfield.law.landscape.landscape import landscape_of
from meanfield.law.timeline import up_to, well_mixed, without_weather
from meanfield.stability.attractors import where_it_rests
from scenarios.runs.jobs import make_job
from syneco.page.faults import explained
from syneco.page.setup import Setup

from .snapshot import Snapshot

MOST_FOUNDERS, _MOST_CELLS = 30_000, 40_000  # more would not animate
_CURVE_POINTS, _QUICK = 301, 1e8  # the second is work for the spatial equations: about a second
_LONGEST_DRAWING = 5  # seconds; one that was given up never ends


class WatchedModel(mesa.Model):
    """The first replicate that the engine `agents` would run. A step takes it to its next output time.

    Mesa's Reset keeps the arguments that it was first given, so the setup is asked for, not passed. One thread steps
    the model while another draws, and that one reads only `snapshot`, `fault` and the theory.
    """

    def __init__(self, current_setup: Callable[[], Setup], is_reset: bool = False) -> None:
        super().__init__()
        self.setup = current_setup()
        self.snapshot: Snapshot | None = None  # stays None if there is nothing to watch
        self.fault = ""
        # After a Reset, Mesa's playing thread wakes once more, and would take the new model a step on.
        self._too_late = set(threading.enumerate()) - {threading.current_thread()} if is_reset else set()
        self._stepping = threading.Lock()
        # A thread that is drawing also draws each step that comes meanwhile, so unchecked steps would freeze the page.
        self.is_drawn = threading.Event()
        self.is_drawn.set()
        self._steps: Iterator[None] = iter(())
        try:
            with naming_the_users_line():
                self._start()
        except Exception as error:
            self.running, self.fault = False, f"The individuals cannot be shown: {explained(error)}"

    def step(self) -> None:
        if threading.current_thread() in self._too_late:
            return
        self.is_drawn.wait(_LONGEST_DRAWING)
        with self._stepping:
            before = self.snapshot
            try:
                with naming_the_users_line():
                    while self.running and self.snapshot is before:
                        self._go_on()
            except Exception as error:  # it would otherwise vanish in the page's thread
                self.running, self.fault = False, f"Stopped by an error. {explained(error)}"

    def _start(self) -> None:
        scenario, run = self.setup.scenario.change(engine="agents"), self.setup.scenario.run
        if (founders := scenario.community.initial_counts(run.size).sum()) > MOST_FOUNDERS:
            raise InputError(
                f"size {run.size:g} starts {founders:,} agents, and the page animates up to {MOST_FOUNDERS:,}. "
                "Its questions can still be asked."
            )
        if scenario.space and scenario.space.cells > _MOST_CELLS:
            raise InputError(
                f"the page animates up to {_MOST_CELLS:,} cells. Its questions can still be asked."
            )
        job = make_job(scenario, rules=self.setup.rules)
        self.individuals, community = model_for(job, 0), job.community
        self.ode = meanfield.solve(community, until=run.until, samples=_CURVE_POINTS)
        self.fate = where_it_rests(up_to(well_mixed(community), run.until))
        self.noise = self.in_space = None
        if job.space and not job.landscape.is_even:
            with suppress(NotApplicableError):
                equations = SpatialEquations(
                    landscape_of(without_weather(community), job.space), work=_QUICK, tolerance=1e-4
                )
                self.in_space = np.array(
                    [each @ job.space.places.shares for each in equations.through(self.ode.time)]
                )
        elif self.fate.kind == "equilibrium":
            with suppress(NotApplicableError):
                self.noise = meanfield.fluctuations(
                    community, size=run.size, until=run.until, samples=_CURVE_POINTS
                )
        self._steps = run_through(self.individuals, job.times.tolist(), self._take)
        self._go_on()

    def _go_on(self) -> None:
        if next(self._steps, StopIteration) and self.running:  # it has overflowed
            self._take(self.setup.scenario.run.samples - 1)

    def _take(self, sample: int) -> None:
        self.snapshot = Snapshot.of(self.individuals, self._notices(), after=self.snapshot)
        self.running = sample < self.setup.scenario.run.samples - 1

    def _notices(self) -> list[str]:
        model = self.individuals
        losses = [
            f"{name} died out at t = {time:.3g}{', and came back' * (model.counts[name] > 0)}."
            for name, time in model.extinction_times.items()
            if time
        ]
        if model.status == "overflow":
            return [*losses, f"Stopped at the limit of {model.max_population:,} individuals."]
        return losses + [f"With these values the equations end in {self.ode.ending}."] * bool(self.ode.ending)
