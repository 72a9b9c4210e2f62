"""Mesa's own lists of agents, which can be left unwritten until someone first asks for one."""

from functools import wraps
from typing import Any

import mesa


class ListedOnDemand(mesa.Model):
    """Keeping those lists takes a third of an event's time, and in a plain ensemble nothing reads them.

    From the first request on they are kept up as in any Mesa model, so a list that someone holds stays true.
    """

    _unlisted: dict[Any, None] | None = None  # the living in order of birth, while the lists are unwritten

    def _write_lists(self) -> None:
        waiting, self._unlisted = self._unlisted, None
        # From Mesa 3.4 on, registering also gives the number.
        next_id = getattr(self, "agent_id_counter", None)
        for agent in waiting or ():
            own_id = agent.unique_id
            super().register_agent(agent)
            agent.unique_id = own_id
        if next_id is not None:
            self.agent_id_counter = next_id

    def register_agent(self, agent: Any) -> None:
        if self._unlisted is None:
            return super().register_agent(agent)
        self._unlisted[agent] = None
        if agent.unique_id is None:
            agent.unique_id, self.agent_id_counter = self.agent_id_counter, self.agent_id_counter + 1

    def deregister_agent(self, agent: Any) -> None:
        if self._unlisted is None:
            return super().deregister_agent(agent)
        del self._unlisted[agent]


def _after_writing_lists(inherited: Any) -> Any:
    """A property or a method of Mesa's."""
    if isinstance(inherited, property):
        return inherited.getter(_after_writing_lists(inherited.fget))

    @wraps(inherited)
    def call(model: ListedOnDemand, *arguments: Any, **keywords: Any) -> Any:
        if model._unlisted is not None:
            model._write_lists()
        return inherited(model, *arguments, **keywords)

    return call


for _name in ("agents", "agent_types", "agents_by_type", "remove_all_agents", "observe"):
    if hasattr(mesa.Model, _name):
        setattr(ListedOnDemand, _name, _after_writing_lists(getattr(mesa.Model, _name)))
