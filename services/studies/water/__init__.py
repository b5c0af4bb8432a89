"""The studies of a water network."""

from services.studies.water.ageing import ageing
from services.studies.water.criticality import criticality
from services.studies.water.leak import leak

STUDIES = {"ageing": ageing, "criticality": criticality, "leak": leak}
