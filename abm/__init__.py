"""The individuals: the Mesa agent and model, the landscape, and the compiled engines."""

from typing import TYPE_CHECKING

from meanfield.law.landscape.space import Space
from meanfield.lazy_exports import lazy_exports

if TYPE_CHECKING:
    from .encounter import Encounter
    from .individual_rules import Individual
    from .model import CommunityModel
else:
    __getattr__, __dir__ = lazy_exports(
        __name__, Encounter="encounter", Individual="individual_rules", CommunityModel="model"
    )

__all__ = ["CommunityModel", "Encounter", "Individual", "Space"]
