"""The optimisers that a stage can name. Each takes a problem, a start and a budget, and is repeatable from its seed."""

from harness.fitting.optimisers.local import least_squares, moses
from harness.fitting.optimisers.search import evolution, hybrid, nelder_mead, sarah

# These need many evaluations, and so run on the native model where there is one.
GLOBAL = {"sarah": sarah, "evolution": evolution, "nelder-mead": nelder_mead, "hybrid": hybrid}
OPTIMISERS = {"least-squares": least_squares, "moses": moses, **GLOBAL}
