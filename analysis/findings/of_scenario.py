"""A scenario in words: its equations, and who affects whom."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from meanfield import Community
from meanfield.law.relations import relations
from meanfield.law.writing.equations import legend
from scenarios import Scenario, to_toml
from scenarios.files.scenario_writing import to_document

from .findings import Block, Findings

_MOST_COMMENTED_RELATIONS = 60


@dataclass(frozen=True)
class ScenarioFindings(Findings):
    """For a reader, the text of a scenario file under comments that say what it means."""

    scenario: Scenario

    def blocks(self) -> Iterator[Block]:
        community = self.scenario.community
        paragraphs = [
            [legend(community.species)],
            *([title, *lines] for title, lines in community.equations.items()),
        ]
        paragraphs.append(relations(community)[:_MOST_COMMENTED_RELATIONS])
        yield "\n#\n".join("\n".join(f"# {line}" for line in lines) for lines in paragraphs if lines)
        yield "\n" + to_toml(self.scenario).rstrip("\n")

    def record(self) -> dict[str, Any]:
        return to_document(self.scenario)


def relations_sentence(community: Community, most: int, shown: np.ndarray | None = None) -> str | None:
    found = relations(community, shown)
    if len(found) > most:
        found[most:] = [f"and {len(found) - most} weaker pairs"]
    return f"{'; '.join(found)}." if found else None
