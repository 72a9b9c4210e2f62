"""Making a model of any class as one replicate of a run, and taking it through the run's output times."""

import inspect
from collections.abc import Callable, Iterator, Sequence
from typing import Any

from abm.bookkeeping.mesa_internals import has_scheduled_events
from abm.own_rules.rules import OwnRules
from meanfield import Community, InputError
from meanfield.law.landscape.space import Space

from .model import SAME_TIME, CommunityModel

_PASS_ON = "give it __init__(self, community, **kwargs), and pass both on to super().__init__"


def built(rules: OwnRules, community: Community, *, space: Space | None, **settings: Any) -> CommunityModel:
    """A user's class must keep the settings, or its replicates would be set beside the wrong equations."""
    kind: Any = rules.model_class or CommunityModel
    if not (isinstance(kind, type) and issubclass(kind, CommunityModel)):
        raise InputError(
            f"the model class must be a subclass of abm.CommunityModel, which knows the equations, not {kind!r:.80}"
        )
    # What is not given is left to the class.
    chosen = {"agent": rules.agents_of(community.species), "space": space}
    settings |= {name: value for name, value in chosen.items() if value is not None}
    if kind is CommunityModel:
        return kind(community, **settings)
    try:
        inspect.signature(kind.__init__).bind(None, community, **settings)
    except TypeError as error:
        raise InputError(
            f"{kind.__name__} cannot be made for a run ({error}); {_PASS_ON}. Any further argument needs a default"
        ) from None
    model = kind(community, **settings)
    if changed := _not_kept(model, community, space, settings):
        raise InputError(
            f"{kind.__name__} does not keep the {changed} that it is given, which belongs in the scenario; {_PASS_ON}"
        )
    return model


def _not_kept(
    model: CommunityModel, community: Community, space: Space | None, given: dict[str, Any]
) -> str | None:
    if not hasattr(model, "datacollector") or not hasattr(model, "_populations"):
        return "community"
    pairs = {
        "species": (model.community.species, community.species),
        "size": (model.size, given["size"]),
        "end time": (model.until, given["until"]),
        "seed": (model._given_rng, given["rng"]),
        "max_population": (model.max_population, given["max_population"] or model.max_population),
        "grid": (model.grid and getattr(model.grid, "description", "another"), space),
    }
    return next((name for name, (kept, wanted) in pairs.items() if kept != wanted), None)


def has_own_steps(model: CommunityModel) -> bool:
    return type(model).step is not CommunityModel.step or has_scheduled_events(model)


def run_through(model: CommunityModel, times: Sequence[float], take: Callable[[int], None]) -> Iterator[None]:
    """Calls `take` with the number of each time when the model is there, and yields often. An overflow ends it.

    A model that has its own steps takes them at its own `interval`, so the output times do not change what it does.
    """
    waiting, margin = list(enumerate(times))[::-1], SAME_TIME * model.interval

    def take_those_before(end: float, advance: Callable[[float], None]) -> None:
        while waiting and waiting[-1][1] < end and model.status == "ok":
            sample, time = waiting.pop()
            advance(time)
            if model.status == "ok":
                take(sample)

    def on_the_way_to(end: float) -> float:
        take_those_before(end - margin, model._run_to)
        return min(end, model.until)

    if not has_own_steps(model):
        for sample, time in enumerate(times):
            model.advance_to(time)
            if model.status != "ok":
                return
            take(sample)
            yield
        return
    model._on_the_way_to = on_the_way_to
    while True:
        take_those_before(
            model.now + margin, lambda _: None
        )  # one at the end of a step comes after all of it
        if not waiting or model.status != "ok":
            return
        yield
        before, model.running = model.now, True  # every replicate is needed to the end
        model.step()
        if model.now == before and model.status == "ok":
            raise InputError(
                f"{type(model).__name__}.step() left the time at {before:g}; it must call super().step()"
            )
