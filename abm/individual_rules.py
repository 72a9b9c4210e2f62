"""The Mesa agent and its rules."""

from operator import attrgetter
from typing import Any, ClassVar, Protocol

from mesa.discrete_space import Cell, CellAgent

from meanfield import Cause


class Keeper(Protocol):
    """What an individual needs of its model, which is a `CommunityModel`."""

    now: float
    grid: Any

    def admit(self, newcomer: "Individual", cell: Cell | None) -> None: ...
    def bury(self, dead: "Individual") -> None: ...
    def relocate(self, mover: "Individual", cell: Cell) -> None: ...
    def deregister_agent(self, agent: "Individual") -> None: ...


class Individual(CellAgent):
    """One member of a species. Subclass it to change the rules.

    The model offers every birth and death at the community's rates and calls the rule for its cause. A
    rule may decline by doing nothing, and `rate_factor` may scale any rate. Either may depend on age, place
    or traits: time stays exact, because dropping offers from a Poisson process leaves a Poisson process.

    Examples:
        >>> import abm
        >>> class Armoured(abm.Individual):
        ...     def be_hunted_by(self, predator):
        ...         if self.age < 1:
        ...             super().be_hunted_by(predator)
    """

    #: The largest value that `rate_factor` returns. Offers come this many times as often.
    max_rate_factor: ClassVar[float] = 1.0

    # Mesa 3.3 numbers agents from a global table that would keep every finished model alive.
    _ids = property(attrgetter("model._id_counters"))

    _datasets: ClassVar[set[str]] = set()  # Mesa 3.5 tracks agents in these; 3.3 has none

    model: Keeper
    birth_cause = "founder"
    death_time: float | None = None
    death_cause: str | None = None
    killer_id: int | None = None
    killer_species: str | None = None

    def __init__(self, model: Keeper, species: str, parent: "Individual | None" = None) -> None:
        """A subclass sets its traits here, from `parent` if there is one; founders have none."""
        super().__init__(model)
        self.species = species
        self.parent_id: int | None = parent.unique_id if parent else None
        self.birth_time = model.now
        # Its places in the model's lists of its species and of its cell, which make removal O(1).
        self._slot = self._local_slot = -1

    @property
    def alive(self) -> bool:
        return self.death_time is None

    @property
    def age(self) -> float:
        """Time since birth, or age at death. Founders are born at time 0."""
        return (self.model.now if self.death_time is None else self.death_time) - self.birth_time

    def rate_factor(self, cause: Cause, partner: "Individual | None") -> float:
        """A multiplier, from 0 to `max_rate_factor`, on this individual's rate for `cause` right now."""
        return 1.0

    def breed(self) -> None:
        self.give_birth("natural")

    def feed_on(self, prey: "Individual") -> None:
        """A birth owed to prey. The kill is an event of its own, since its rate is independent of this one."""
        self.give_birth("feeding")

    def benefit_from(self, host: "Individual") -> None:
        self.give_birth("commensalism")

    def exchange_with(self, mutualist: "Individual") -> None:
        self.give_birth("mutualism")

    def cooperate_with(self, neighbour: "Individual") -> None:
        self.give_birth("cooperation")

    def die_naturally(self) -> None:
        self.die("natural")

    def be_crowded_by(self, neighbour: "Individual") -> None:
        self.die("crowding")

    def be_hunted_by(self, predator: "Individual") -> None:
        self.die("predation", killer=predator)

    def compete_with(self, rival: "Individual") -> None:
        self.die("competition", killer=rival)

    def be_harmed_by(self, other: "Individual") -> None:
        self.die("amensalism", killer=other)

    def hop(self, destination: Cell) -> None:
        self.move_to(destination)

    def give_birth(self, cause: str) -> None:
        child = type(self)(self.model, self.species, self)
        child.birth_cause = cause
        self.model.admit(child, self.cell if self.model.grid else None)

    def die(self, cause: str, killer: "Individual | None" = None) -> None:
        if self.death_time is not None:
            return
        self.death_time, self.death_cause = self.model.now, cause
        if killer is not None:
            self.killer_id, self.killer_species = killer.unique_id, killer.species
        self.model.bury(self)
        if self.model.grid is None and not self._datasets:
            self.model.deregister_agent(self)  # all that Mesa's remove() has to do here, at half its cost
        else:
            super().remove()

    def remove(self) -> None:
        """Mesa's way to take an agent out; it counts as a death."""
        self.die("removed")

    def move_to(self, cell: Cell) -> None:
        self.model.relocate(self, cell)


# The rule that answers each (kind of cause, is it a birth).
RULES = {
    ("natural", True): "breed",
    ("feeding", True): "feed_on",
    ("commensalism", True): "benefit_from",
    ("mutualism", True): "exchange_with",
    ("cooperation", True): "cooperate_with",
    ("natural", False): "die_naturally",
    ("crowding", False): "be_crowded_by",
    ("predation", False): "be_hunted_by",
    ("competition", False): "compete_with",
    ("amensalism", False): "be_harmed_by",
}
