"""What a user's type checker must see of an installed syneco. It fails on a name that it takes for Any."""

from typing import assert_type

import syneco

scenario = assert_type(syneco.load("washout"), syneco.Scenario)
run = assert_type(syneco.simulate(scenario), syneco.Run)
assert_type(syneco.compare(run).tolerance, float)
assert_type(syneco.with_parameters(scenario, {}), syneco.Scenario)
assert_type(syneco.with_parameters(scenario.community, {}), syneco.Community)
assert_type(syneco.predict(scenario).fate.label, str)
assert_type(syneco.CommunityModel(scenario).counts, dict[str, int])
# With unused ignores as errors, these pass only if the mistakes are found.
syneco.solve(scenario, until="ten")  # type: ignore[arg-type]
syneco.simulat(scenario)  # type: ignore[attr-defined]
