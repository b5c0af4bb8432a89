"""reltwin for notebooks and scripts.

`Twin` is a twin in your own process, and `Client` reaches the twins of a running service. Both kinds of twin
have the verbs `assess`, `what_if`, `risks` and `alerts`:

    import reltwin

    twin = reltwin.Twin("rbts-bus2")
    twin.apply({"component": "CB1", "state": "open", "ts": "2026-03-01T11:30:00Z"})
    twin.assess().metrics["unserved"]

Bad input raises `InputError`, and a service that cannot answer raises `ServiceError`. Importing this package
starts no thread and changes no setting of the interpreter.
"""

from reltwin.client import Client, ServedTwin
from reltwin.results import Assessment, Risks, WhatIf
from reltwin.twin import Twin
from services.support.errors import ServiceError
from twin_models.errors import InputError
from twin_models.loading import bundled_models, load_model

__all__ = [
    "Assessment",
    "Client",
    "InputError",
    "Risks",
    "ServedTwin",
    "ServiceError",
    "Twin",
    "WhatIf",
    "bundled_models",
    "load_model",
]
