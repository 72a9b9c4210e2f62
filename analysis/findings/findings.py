"""What every result can be turned into."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure


class Table(NamedTuple):
    frame: "pd.DataFrame"
    most_rows: int = 64  # that a terminal shows


Block = str | Table


class Findings(ABC):
    """A result for people, for programs and for the disk. Each form is made only when it is asked for."""

    #: The files that `files` may lead to, which a command checks before it does the work.
    FILES: ClassVar[tuple[str, ...]] = ()

    @abstractmethod
    def blocks(self) -> Iterator[Block]:
        """Sentences and tables, in the order in which they are read."""

    @abstractmethod
    def record(self) -> dict[str, Any]:
        """What `--json` prints. Its keys are promised to users."""

    def files(self) -> dict[str, Any]:
        """Tables, figures and text by name, as `analysis.save` takes them."""
        return {}

    def warnings(self) -> list[str]:
        """Those of the sentences that must be seen beside a record too."""
        return []

    def sentences(self) -> list[str]:
        return [block for block in self.blocks() if isinstance(block, str)]


def table_or(frame: "pd.DataFrame", if_empty: str, most_rows: int = 64) -> Block:
    return if_empty if frame.empty else Table(frame, most_rows)


def figure_files(name: str) -> list[str]:
    return [f"figures/{name}.{kind}" for kind in ("png", "pdf")]


def figure_of(result: Any, kind: str | None = None) -> "Figure":
    from analysis.figures.plotting import plot  # Matplotlib is slow to import

    return plot(result, kind)
