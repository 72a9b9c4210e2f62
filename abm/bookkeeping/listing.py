"""Mesa's own lists of agents, which can be left unwritten until someone first asks for one."""

from typing import Any

import mesa


class ListedOnDemand(mesa.Model):
    """Keeping those lists takes a third of an event's time, and in a plain ensemble nothing reads them.

    From the first request on they are kept up as in any Mesa model, so a list that someone holds stays true.
    """

    _unlisted: dict[Any, None] | None = None  # the living in order of birth, while the lists are unwritten

    def _write_lists(self) -> None:
        waiting, self._unlisted = self._unlisted, None
        next_id = getattr(
            self, "agent_id_counter", None
        )  # from Mesa 3.4 on, registering also gives the number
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


def _after_writing_lists(name: str) -> property:
    """Mesa's property or method of that name."""

    def get(model: ListedOnDemand) -> Any:
        if model._unlisted is not None:
            model._write_lists()
        return getattr(super(ListedOnDemand, model), name)

    inherited = getattr(mesa.Model, name)
    return property(get, getattr(inherited, "fset", None), doc=inherited.__doc__)


for _name in ("agents", "agent_types", "agents_by_type", "remove_all_agents", "observe"):
    if hasattr(mesa.Model, _name):
        setattr(ListedOnDemand, _name, _after_writing_lists(_name))
