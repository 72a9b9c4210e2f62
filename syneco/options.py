"""The arguments that commands share, and how they become a scenario."""

import functools
import inspect
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

from .console import note

if TYPE_CHECKING:
    from meanfield.stability.states.state import Equilibrium
    from scenarios import Scenario

Json = Annotated[bool, Option("--json", help="Print one JSON object and nothing else.")]
Changes = Annotated[
    list[str] | None,
    Option(
        "--set",
        metavar="NAME=VALUE",
        help="Change a parameter: a12, hare.growth, hare.effects.lynx, agent.NAME.",
    ),
]
Vary = Annotated[
    list[str] | None, Option(metavar="NAME=LO:HI:COUNT", help="A parameter and its values; also NAME=a,b,c.")
]
Out = Annotated[Path | None, Option(metavar="DIR", help="Also write tables and figures here.")]
RunFolder = Annotated[
    Path, Option(metavar="DIR", help="The run folder: new, or this same run to finish or extend.")
]
Overwrite = Annotated[bool, Option("--overwrite", help="Replace syneco's own earlier results in --out.")]
Agents = Annotated[
    list[str] | None,
    Option(
        metavar="[SPECIES=]FILE.py:CLASS", help="A subclass of abm.Individual, for all species or for one."
    ),
]
ModelClass = Annotated[str | None, Option(metavar="FILE.py:CLASS", help="A subclass of abm.CommunityModel.")]
_REPORTER = "ATTRIBUTE|FILE.py:FUNCTION"
ModelReporters = Annotated[
    list[str] | None, Option(metavar=_REPORTER, help="Store this value of the model at each output time.")
]
AgentReporters = Annotated[
    list[str] | None, Option(metavar=_REPORTER, help="Store this value of every agent at each output time.")
]
Workers = Annotated[int | None, Option(help="Local cores to use; all if left out.")]
Scheduler = Annotated[str | None, Option(metavar="ADDRESS", help="Send the work to this Dask scheduler.")]
NoReport = Annotated[bool, Option("--no-report", help="Simulate only.")]
Tolerance = Annotated[float, Option(help="The relative distance from the ODE that counts as holding.")]
Sheet = Annotated[str | None, Option(metavar="NAME", help="For a workbook: the sheet to read.")]
Invaders = Annotated[int, Option(help="How many individuals of an absent species arrive.")]

_Source = Annotated[
    str, Argument(metavar="SCENARIO", help="A bundled name, a TOML file, a table or an SBML file.")
]
_RUN_FLAGS = {
    "engine": Annotated[
        str | None,
        Option(
            help="agents (Mesa), fast, exact, spatial, the approximate leap, or auto for the quickest exact one."
        ),
    ],
    "size": Annotated[float | None, Option(help="Individuals per unit of density.")],
    "replicates": Annotated[int | None, Option(help="Independent runs.")],
    "until": Annotated[float | None, Option(help="End time.")],
    "samples": Annotated[int | None, Option(help="Output times, 0 and the end included.")],
    "seed": Annotated[int | None, Option(help="Drawn and recorded if left out.")],
    "max_population": Annotated[
        int | None, Option(help="Stop a replicate that passes this many individuals.")
    ],
}
_PLACE_FLAGS = {
    "place_replicates": Annotated[
        int | None, Option(help="On a landscape: store counts by place for so many.")
    ],
    "place_samples": Annotated[int | None, Option(help="And at so many of the output times.")],
}
_TABLE_FLAGS = {
    "sheet": Sheet,
    "growth": Annotated[
        str | None, Option(metavar="FILE|SHEET", help="For a table that is only a matrix: its growth rates.")
    ],
    "affected": Annotated[
        str | None, Option(metavar="rows|columns|HEADER", help="For a table: which are the affected species.")
    ],
    "coefficients": Annotated[
        str | None, Option(metavar="effects|losses|competition", help="For a table: what its numbers are.")
    ],
    "initial": Annotated[float | None, Option(help="For a table: the starting density of every species.")],
}


def takes_scenario(
    default: str | None = None,
    *,
    flags_of: Callable[..., None] | None = None,
    without: tuple[str, ...] = (),
    hands_on: bool = False,
    is_constant: bool = False,
    stores_places: bool = False,
    **usual: Any,
) -> Callable[[Callable[..., None]], Callable[..., None]]:
    """Give a command SCENARIO, --set and the `[run]` flags, and pass it the resulting scenario.

    `usual` holds the `[run]` values that this command uses where neither the scenario nor a flag gives one.
    A command that takes `**flags` gets those of the command `flags_of`, and one that takes `run_flags` is told which
    of the `[run]` flags were given. Those in `without` mean nothing to it. One that `hands_on` the scenario takes
    `agent.NAME` although it runs no agents. One that `is_constant` gets no timeline and no maps.
    """

    def decorate(command: Callable[..., None]) -> Callable[..., None]:
        @naming_flags
        @functools.wraps(command)
        def load_and_run(*, source: str, changes: list[str] | None, **options: Any) -> None:
            from scenarios.loading import find
            from scenarios.sizing import sized

            flags = {
                key: value
                for key in _RUN_FLAGS | _PLACE_FLAGS
                if (value := options.pop(key, None)) is not None
            }
            table = {key: value for key in _TABLE_FLAGS if (value := options.pop(key)) is not None}
            stated = find(source, usual, table)
            scenario = sized(stated.change(numbers("--set", changes) | flags))
            if "agent" not in options and not hands_on:
                scenario = _without_agent_parameters(scenario, stated)
            if is_constant:
                scenario = _in_a_constant_world(without_landscape(scenario))
            for assumption in scenario.notes:
                note(assumption)
            if "run_flags" in inspect.signature(command).parameters:
                options["run_flags"] = flags.keys()
            command(scenario, **options)

        keyword = functools.partial(inspect.Parameter, kind=inspect.Parameter.KEYWORD_ONLY)
        own = _flags(command) + (_flags(flags_of) if flags_of else [])
        parameters = [
            keyword("source", annotation=_Source, default=default or inspect.Parameter.empty),
            *(parameter.replace(kind=parameter.KEYWORD_ONLY) for parameter in own),
            keyword("changes", annotation=Changes, default=None),
            *(
                keyword(key, annotation=flag, default=None)
                for key, flag in (_RUN_FLAGS | (_PLACE_FLAGS if stores_places else {})).items()
                if key not in without
            ),
            *(keyword(key, annotation=flag, default=None) for key, flag in _TABLE_FLAGS.items()),
        ]
        load_and_run.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
        load_and_run.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
        return load_and_run

    return decorate


def without_landscape(scenario: "Scenario") -> "Scenario":
    """A plain torus stays for any individuals that are simulated, since the same theory holds in each of its cells."""
    from dataclasses import replace

    from meanfield.law.timeline import well_mixed

    if scenario.space is None:
        return scenario
    note(
        "This command uses the well-mixed equations; `syneco run`, `invasion` and `patterns` count the landscape."
    )
    space = scenario.space if scenario.space.is_plain_torus else None
    return replace(scenario, community=well_mixed(scenario.community), space=space)


def _in_a_constant_world(scenario: "Scenario") -> "Scenario":
    from meanfield.law.timeline import in_a_constant_world

    formulas = scenario.community.formulas
    if left_out := ["the environment"] * bool(formulas.sources) + ["the recurring interventions"] * bool(
        formulas.recurring
    ):
        note(
            f"This command uses the constant equations, without {' or '.join(left_out)}; `syneco invasion` counts them."
        )
    return scenario.with_community(in_a_constant_world(scenario.community))


def _without_agent_parameters(scenario: "Scenario", stated: "Scenario") -> "Scenario":
    """A file may hold them for another command, but --set would have no effect."""
    from dataclasses import replace

    from meanfield import InputError

    for name, value in scenario.agent_parameters.items():
        unused = f"{name} belongs to rules of your own, which this command does not use"
        if stated.agent_parameters.get(name) != value:
            raise InputError(f"{unused}; only run, sweep and view do")
        note(f"{unused}.")
    return replace(scenario, agent_parameters={})


def _flags(command: Callable[..., None]) -> list[inspect.Parameter]:
    _, *after_scenario = inspect.signature(command).parameters.values()
    return [
        parameter
        for parameter in after_scenario
        if parameter.kind != parameter.VAR_KEYWORD and parameter.name != "run_flags"
    ]


def naming_flags(command: Callable[..., None]) -> Callable[..., None]:
    """An error that begins with a setting's name gets the flag's name instead, if the flag was given."""

    @functools.wraps(command)
    def run(**given: Any) -> None:
        from meanfield import InputError

        try:
            command(**given)
        except InputError as error:
            setting, _, rest = str(error).partition(" ")
            if given.get(setting) is not None:
                error.args = (f"--{setting.replace('_', '-')} {rest}",)
            raise

    return run


def assignments(flag: str, given: list[str] | None) -> dict[str, str]:
    from meanfield import InputError

    pairs: dict[str, str] = {}
    for text in given or []:
        name, _, value = (part.strip() for part in text.rpartition("="))  # a species name may hold "="
        if not name:
            raise InputError(f"{flag} takes NAME=VALUE, not {text!r}")
        if pairs.setdefault(name, value) != value:
            raise InputError(f"{flag} gives {name} twice")
    return pairs


def numbers(flag: str, given: list[str] | None) -> dict[str, float]:
    return {name: number(f"{flag} {name}", text) for name, text in assignments(flag, given).items()}


def number(name: str, text: str) -> float:
    from meanfield import InputError
    from scenarios.files.text_encoding import with_plain_minus

    try:
        return float(with_plain_minus(text))
    except ValueError:
        advice = "; use a decimal point" if "," in text else ""
        raise InputError(f"{name} must be a number, not {text!r}{advice}") from None


def grid(scenario: "Scenario", vary: list[str] | None) -> dict[str, list[float]]:
    """The --vary flags, or else the scenario's own [sweep]."""
    from meanfield import InputError
    from scenarios.files.scenario_file import grid_values

    axes = {name: grid_values(f"--vary {name}", text) for name, text in assignments("--vary", vary).items()}
    if not (axes or scenario.sweep):
        raise InputError("nothing is varied: give --vary NAME=LO:HI:COUNT, or a [sweep] table")
    return axes or dict(scenario.sweep)


def ranges(scenario: "Scenario", vary: list[str] | None) -> dict[str, list[float]]:
    """As `grid`, where only the ends matter, so that the COUNT may be left out."""
    from meanfield import InputError

    if not (vary or scenario.sweep):
        raise InputError("nothing is varied: give --vary NAME=LO:HI")
    found = {}
    for name, text in assignments("--vary", vary).items():
        if len(parts := text.split(":")) not in (2, 3):
            raise InputError(f"--vary {name} must read LO:HI, not {text!r}")
        found[name] = [number(f"--vary {name}", part) for part in parts[:2]]
    return found or dict(scenario.sweep)


def state(scenario: "Scenario", label: str | None) -> "Equilibrium":
    """The --state flag, or else the attractor."""
    from meanfield import InputError, attractor, equilibrium

    chosen = equilibrium(scenario.community, label) if label else attractor(scenario.community).equilibrium
    if chosen is None:
        raise InputError(
            "the equations are not known to reach an equilibrium from this start; name one with --state"
        )
    return chosen
