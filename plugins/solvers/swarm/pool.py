"""The names of the variation operators. An operator's code is its place in `OPERATORS`."""

CROSSOVERS = (
    "one_point",
    "two_point",
    "uniform",
    "arithmetic",
    "blx_alpha",
    "sbx",
    "laplace",
    "heuristic",
    "horizontal",
    "parent_centric",
    "simplex",
    "undx",
    "vertical",
)
MUTATIONS = ("gaussian", "levy")
OPERATORS = CROSSOVERS + MUTATIONS
