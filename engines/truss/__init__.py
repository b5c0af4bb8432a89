"""The probability that a truss collapses, and the lightest truss that is safe.

The failure paths and the genetic algorithm follow a thesis on the reliability-based optimisation of space
trusses, which the modules call "the thesis".
"""

from engines.truss.engine import TrussEngine

ENGINE = TrussEngine
