"""Which assumption broke, in the headline: large numbers, a constant world or perfect mixing."""

from dataclasses import replace

from analysis.phrases import listed

from .extended import Extended
from .sentence import Answer

_MOSTLY = 0.8  # of the variance
_WEATHER, _SPACE, _NUMBERS = "the weather", "space", "the small numbers"


def suspects(has_weather: bool, has_space: bool) -> str:
    return " or ".join([_WEATHER] * has_weather + [_SPACE] * has_space)


def with_blame(plain: Answer, extended: Extended, tolerance: float) -> Answer:
    """The weather, or space, is to blame if it alone takes the equations beyond the tolerance."""
    distances = {_WEATHER: extended.weather_alone, _SPACE: extended.space_alone}
    present = [name for name, distance in distances.items() if distance is not None]
    guilty, own = [name for name in present if (distances[name] or 0) > tolerance], extended.answer.answer
    opening = plain.headline.removesuffix(".")
    if plain.answer == "undecided" and guilty:
        away = "the weather takes a single replicate" if _WEATHER in guilty else "space takes the equations"
        return replace(
            plain,
            headline=f"{opening}, but {away} away from {'them' if _WEATHER in guilty else 'their plain solution'}.",
        )
    if plain.answer not in ("fail", "hold-on-average"):
        return plain
    if plain.answer == "fail" and extended.has_patterns:
        return replace(
            plain, headline=f"{opening}; space is to blame, since their flat state breaks into patterns."
        )
    if (
        plain.answer != "fail" and _SPACE in guilty
    ):  # it shifts every replicate alike, and so makes no scatter
        guilty.remove(_SPACE)
    # A little scatter about the extended equations does not make the plain ones fail.
    is_much = not guilty if extended.variance is None else extended.variance["weather_share"].min() < _MOSTLY
    are_numbers = own == "fail" or (own == "hold-on-average" and (plain.answer != "fail" or is_much))
    if guilty and own == "undecided":
        blame = f"{_to_blame(guilty)}, and perhaps {_NUMBERS} too"
    elif guilty:
        blame = _to_blame([*guilty, _NUMBERS] if are_numbers else guilty)
    elif are_numbers:
        blame = f"{_to_blame([_NUMBERS])}, and not {' or '.join(present)}"
    else:
        blame = f"neither {' nor '.join([*present, _NUMBERS])} are shown to be enough alone"
    return replace(plain, headline=f"{opening}; {'for the scatter, ' * (plain.answer != 'fail')}{blame}.")


def _to_blame(names: list[str]) -> str:
    verb = "is" if names in ([_WEATHER], [_SPACE]) else "are"
    return f"{'both ' * (len(names) == 2)}{listed(names)} {verb} to blame"
