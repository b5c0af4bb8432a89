"""Systems that depend on each other, as one engine made of the systems' engines."""

from engines.coupled.engine import CoupledEngine

ENGINE = CoupledEngine
