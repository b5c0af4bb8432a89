"""What follows from settings and models together: each twin's set-up, and the decoder of telemetry."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from engines import Engine
from engines.timeline.staleness import StaleLimits
from services.alerts.rules import rules_by_twin
from services.app.settings import Settings
from services.runtime.set_up import SetUp, rule_targets
from services.sources.decoding import Decoder
from services.sources.tags import TagMap
from twin_models.errors import InputError, quoted
from twin_models.schema import Model
from twin_models.times import SECOND
from twin_models.wire import sparkplug


class Configuration(NamedTuple):
    """The settings, checked against the models."""

    decoder: Decoder
    set_ups: dict[str, SetUp]
    sparkplug_host: str | None


def check_names(models: Sequence[Model]) -> None:
    """Raise InputError if two models have one name."""
    names = [model.name for model in models]
    if len(set(names)) < len(names):
        twice = next(name for name in names if names.count(name) > 1)
        raise InputError(f"two models are named {quoted(twice)}; each twin needs a name of its own")


def configure(settings: Settings, engines: Mapping[str, Engine]) -> Configuration:
    """Return the configuration of the twins with these engines. Raises InputError for bad rules and tags."""
    components = {name: engine.components for name, engine in engines.items()}
    problems = []
    try:
        rules = rules_by_twin(settings.alerts, {name: rule_targets(each) for name, each in engines.items()})
    except InputError as error:
        problems.append(str(error))
    try:
        tags = TagMap(settings.tag_map, components)
    except InputError as error:
        problems.append(str(error))
    if problems:
        raise InputError("\n".join(problems))
    if host := settings.sparkplug_host or ("reltwin" if tags.by_metric else None):
        sparkplug.payload_class()  # a missing extra stops start-up
    decoder = Decoder(components, tags, settings.zone)
    decoder.former_ids = {name: engine.former_ids for name, engine in engines.items()}
    lateness, usual = (round(s * SECOND) for s in (settings.lateness_s, settings.stale_after_s))
    set_ups = {
        name: SetUp(lateness, rules[name], StaleLimits(usual, tags.stale_after[name]), settings.resolution)
        for name in engines
    }
    return Configuration(decoder, set_ups, host)
