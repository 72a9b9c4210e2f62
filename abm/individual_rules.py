"""The Mesa agent and its rules."""

import inspect
from collections.abc import Callable, Collection
from functools import partial
from typing import Any, ClassVar

from mesa.discrete_space import Cell

from abm.bookkeeping.member import HasCensus, Member
from abm.encounter import Encounter
from abm.own_rules.parameters import attributes_of
from meanfield import Cause, InputError


class Individual(Member):
    """One member of a species. Subclass it to change the rules.

    The model offers every birth and death at the community's rates and calls the rule for its cause. A
    rule may decline by doing nothing, and `rate_factor` may scale any rate. Either may depend on age, place
    or traits: time stays exact, because dropping offers from a Poisson process leaves a Poisson process.

    Examples:
        >>> import syneco
        >>> class Armoured(syneco.Individual):
        ...     def be_hunted_by(self, predator):
        ...         if self.age < 1:
        ...             super().be_hunted_by(predator)
    """

    #: The largest value that `rate_factor` returns. Offers come this many times as often.
    max_rate_factor: ClassVar[float] = 1.0

    #: The time between calls of `step`, which a subclass that has a `step` must give.
    step_interval: ClassVar[float | None] = None

    _die_takes_killer: ClassVar[bool] = True

    def __init_subclass__(cls, **keywords: Any) -> None:
        super().__init_subclass__(**keywords)
        if cls.__new__ is object.__new__:  # not on this class itself, where it would only cost time
            cls.__new__ = staticmethod(_with_the_models_values)  # type: ignore[method-assign, assignment]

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
        self._be_killed("predation", predator)

    def compete_with(self, rival: "Individual") -> None:
        self._be_killed("competition", rival)

    def be_harmed_by(self, other: "Individual") -> None:
        self._be_killed("amensalism", other)

    def be_removed(self) -> None:
        """By a term of its equation that is not in proportion to its species' density, such as a constant harvest."""
        self.die("removal")

    def take_part(self, event: Encounter) -> None:
        """In a named event or a transfer, as its first victim or else as its first parent."""
        event.happen()

    def take_over(self, predecessor: "Individual") -> None:
        """Called on the newcomer of a transfer, who has the place of the one who left. It starts at age 0.

        Copy here what should last, such as `self.birth_time = predecessor.birth_time` for the age.
        """

    @classmethod
    def arrive(cls, model: HasCensus, species: str, cause: str, cell: Cell | None) -> None:
        """Bring in one who has no parent here: by immigration, a named event or an intervention."""
        model._arrival_cell = cell
        try:
            newcomer = cls(model, species, None)
        finally:
            model._arrival_cell = None
        newcomer.birth_cause = cause
        if newcomer._cell is None:
            newcomer.cell = cell

    def hop(self, destination: Cell) -> None:
        self.move_to(destination)

    def _be_killed(self, cause: str, killer: "Individual") -> None:
        if self._die_takes_killer:
            self.die(cause, killer=killer)
            return
        self._attacker = killer
        try:
            self.die(cause)
        finally:
            self._attacker = None


def _with_the_models_values(kind: type, model: object = None, *_: object, **__: object) -> object:
    """A new individual has the values of `agent.NAME` from before its `__init__`."""
    individual: object = object.__new__(kind)
    if by_class := getattr(model, "_attributes", None):
        vars(individual).update(attributes_of(kind, by_class))
    return individual


def prepare(agent: type[Individual]) -> None:
    """Check a class before its first member acts, and note what its `die` takes."""
    if not (isinstance(agent, type) and issubclass(agent, Individual)):
        raise InputError(f"agent must be a subclass of abm.Individual, not {agent!r}")
    if not _can_take(agent.__init__, "self", "model", "species", "parent"):
        raise InputError(
            f"{agent.__name__}.__init__ must take (self, model, species, parent=None) and pass them on to "
            "super().__init__, since the model calls it for every birth; give any further arguments defaults"
        )
    agent._die_takes_killer = _can_take(agent.die, "self", "cause", killer=None)


def takes_values(agent: type[Individual]) -> bool:
    return agent is Individual or agent.__new__ is _with_the_models_values  # type: ignore[comparison-overlap]


def has_steps(agent: type[Individual]) -> bool:
    return agent.step is not Individual.step or agent.advance is not Individual.advance


def rule_named(name: str, classes: Collection[type[Individual]]) -> Callable[..., None]:
    """The one function that all the classes share, which is quickest; or else each actor's own."""
    functions = {getattr(agent, name) for agent in classes}
    return functions.pop() if len(functions) == 1 else partial(_own_rule, name)


def rule_for(cause: Cause, classes: Collection[type[Individual]]) -> Callable[..., None]:
    return rule_named(_RULES[cause.kind, cause.is_birth], classes)


def _own_rule(name: str, actor: Individual, *arguments: object) -> None:
    getattr(actor, name)(*arguments)


def _can_take(function: Callable[..., Any], *arguments: object, **keywords: object) -> bool:
    try:
        inspect.signature(function).bind(*arguments, **keywords)
    except TypeError:
        return False
    return True


#: What a subclass may override, to be used by the model.
RULE_NAMES = (*(name for name in vars(Individual) if name[0] != "_"), "die", "give_birth", "step", "advance")

# The rule that answers each (kind of cause, is it a birth).
_RULES = {
    ("natural", True): "breed",
    ("feeding", True): "feed_on",
    ("commensalism", True): "benefit_from",
    ("mutualism", True): "exchange_with",
    ("cooperation", True): "cooperate_with",
    ("natural", False): "die_naturally",
    ("removal", False): "be_removed",
    ("crowding", False): "be_crowded_by",
    ("predation", False): "be_hunted_by",
    ("competition", False): "compete_with",
    ("amensalism", False): "be_harmed_by",
}
