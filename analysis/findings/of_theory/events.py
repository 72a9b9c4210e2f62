"""The findings of `events`."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from analysis.findings.findings import Block, Findings, table_or
from meanfield.law.writing.event_list import EventList

_MOST_EVENTS = 200


@dataclass(frozen=True)
class EventFindings(Findings):
    listing: EventList

    def blocks(self) -> Iterator[Block]:
        yield table_or(self.listing.to_frame(), "There are no events.", _MOST_EVENTS)
        yield from self.listing.explanation
        yield from self.listing.notes

    def record(self) -> dict[str, Any]:
        return {
            "events": [event._asdict() for event in self.listing.events],
            "conserved": [total._asdict() for total in self.listing.conserved],
            "notes": self.listing.notes,
        }
