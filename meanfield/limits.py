"""Input limits. They lie well above real use and are checked before anything is allocated."""

SPECIES = 200
SEARCHED_SPECIES = 8  # whose equilibria are listed, with other equations than Lotka-Volterra
NAME_LENGTH = 120
# Products of a few numbers in this range stay finite and non-zero in double precision.
LARGEST_VALUE = 1e30
SMALLEST_VALUE = 1e-30
LARGEST_DENSITY = 1e150  # a solution that passes it has blown up
POPULATION = 10**15  # counts stay exact in a double
AGENTS = 50_000_000  # tens of gigabytes
SAMPLES = 1_000_000
REPLICATES = 10_000_000
REPLICATE_ROWS = 5_000_000  # samples × species
ROWS = 5_000_000_000  # points × replicates × samples × species
CELLS = 1_000_000
CELL_COUNTS = 20_000_000  # cells × species; and cells × species², if they differ in their values
PATCHES = 99_000  # with their header, they fit a table's rows
PLACE_ROWS = 200_000_000  # of one replicate's counts by place
LINKS = 2_000_000
SOLVED_COUNTS = 1_000_000  # places × species, for the spatial equations and their theory
POINTS = 100_000
FORMULA_LENGTH = 10_000  # characters
FORMULA_NESTING = 30
FORMULA_ARGUMENTS = 10  # of min and max
FORMULA_TERMS = 1000  # once an equation is multiplied out
FORMULA_FACTORS = 30  # different ones in a term
FORMULA_POWER = 100  # that is multiplied out
EVENTS = 5000  # formula events, the terms of equations among them
EVENT_CHANGE = 1_000_000  # individuals
INTERVENTIONS = 10_000
FILE_BYTES = 20_000_000
WORKERS = 1024
CHANGES = 1_000_000  # of the environment, and interventions, in one replicate
STATES = 100  # of a source that switches
