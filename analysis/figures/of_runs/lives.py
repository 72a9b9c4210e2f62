"""How long the agents of the first replicate lived, and what they died of."""

from typing import Any

from matplotlib.figure import Figure

from analysis.comparison import Comparison
from analysis.figures.style import MOST_PANELS, colour, key, panels, species_key, styled
from meanfield import NotApplicableError


@styled()
def draw_lives(comparison: Comparison) -> Figure:
    individuals, species = comparison.run.individuals, comparison.community.species
    if not len(individuals) or individuals["death_time"].isna().all():
        raise NotApplicableError(
            "no death is recorded: only the engine 'agents' keeps the lives of individuals"
        )
    import seaborn as sns  # slow to import, and few figures need it

    dead = individuals.dropna(subset="death_time")
    figure, (ages, causes) = panels(2, width=4.5, height=3)
    palette = {name: colour(i) for i, name in enumerate(species[:MOST_PANELS])}
    by_species: dict[str, Any] = {
        "hue": "species",
        "hue_order": list(palette),
        "palette": palette,
        "legend": False,
    }
    sns.ecdfplot(dead, x="age", complementary=True, ax=ages, **by_species)
    shares = dead.groupby("species", observed=True)["death_cause"].value_counts(normalize=True).reset_index()
    sns.barplot(shares, x="death_cause", y="proportion", saturation=1, ax=causes, **by_species)
    ages.set(xlabel="age", ylabel="share that lived longer", xlim=(0, dead["age"].quantile(0.995)))
    causes.set(xlabel="", ylabel="share of the species' deaths")
    key(figure, species_key(species))
    return figure
