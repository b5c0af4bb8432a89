"""The one table of old names: what release 0.1 called the modules, classes and functions that have moved.

An old name still resolves, with a DeprecationWarning that gives the new one. When you move or rename
something that was released, add a row here; `tests/test_old_names.py` fails until you do.
"""

import importlib
import operator
import pkgutil
import sys
import warnings
from collections.abc import Sequence
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from types import ModuleType
from typing import Any

PACKAGES = ("twin_models", "engines", "simulators", "services")

MODULES = {
    "engines.achieved": "engines.analysis.historical",
    "engines.achieved.customers": "engines.analysis.historical.customers",
    "engines.achieved.indices": "engines.analysis.historical.indices",
    "engines.achieved.outages": "engines.analysis.historical.outages",
    "engines.achieved.rates": "engines.analysis.historical.failure_rates",
    "engines.coupled.figures": "engines.coupled.joining",
    "engines.coupled.trials": "engines.coupled.root_causes",
    "engines.coupled.web": "engines.coupled.dependencies",
    "engines.cyber_power.outlook": "engines.cyber_power.risk_indices",
    "engines.cyber_power.present": "engines.cyber_power.operating_point",
    "engines.power.dominators": "engines.power.topology.dominators",
    "engines.power.exposure": "engines.power.reliability.exposure",
    "engines.power.feeders": "engines.power.topology.feeders",
    "engines.power.grid": "engines.power.reliability.grid",
    "engines.power.indices": "engines.power.reliability.indices",
    "engines.power.methods": "engines.power.sampling",
    "engines.power.methods.episodes": "engines.power.sampling.episodes",
    "engines.power.methods.faults": "engines.power.sampling.faults",
    "engines.power.methods.hybrid": "engines.power.sampling.hybrid",
    "engines.power.methods.monte_carlo": "engines.power.sampling.monte_carlo",
    "engines.power.methods.plan": "engines.power.sampling.plan",
    "engines.power.methods.shortfalls": "engines.power.sampling.shortfalls",
    "engines.power.methods.tally": "engines.power.sampling.estimates",
    "engines.power.microgrids": "engines.power.islands",
    "engines.power.microgrids.components": "engines.power.components",
    "engines.power.microgrids.dispatch": "engines.power.islands.dispatch",
    "engines.power.microgrids.engine": "engines.power.islands.assessment",
    "engines.power.microgrids.islands": "engines.power.islands.formation",
    "engines.power.microgrids.notes": "engines.power.islands.notes",
    "engines.power.microgrids.outlook": "engines.power.islands.adequacy",
    "engines.power.microgrids.plant": "engines.power.islands.units",
    "engines.power.microgrids.present": "engines.power.islands.operating_point",
    "engines.power.microgrids.ranking": "engines.power.restoration.island_repairs",
    "engines.power.microgrids.sections": "engines.power.islands.sections",
    "engines.power.microgrids.supply": "engines.power.islands.supply",
    "engines.power.microgrids.switching": "engines.power.restoration.island_switching",
    "engines.power.microgrids.weather": "engines.power.islands.weather",
    "engines.power.network": "engines.power.topology.network",
    "engines.power.phases": "engines.power.reliability.fault_intervals",
    "engines.power.ranking": "engines.power.reliability.ranking",
    "engines.power.stages": "engines.power.restoration.flisr",
    "engines.power.switching": "engines.power.restoration.switching",
    "engines.power.trunks": "engines.power.topology.trunks",
    "engines.risks": "engines.analysis.contingencies",
    "engines.truss.beyond": "engines.truss.importance_sampling",
    "engines.truss.laws": "engines.truss.distributions",
    "engines.truss.leading": "engines.truss.dominant_modes",
    "engines.truss.programme": "engines.truss.limit_analysis",
    "engines.truss.tally": "engines.truss.weighted_mean",
    "engines.truss.telling": "engines.truss.assessment",
    "engines.water.plant": "engines.water.hydraulic_model",
    "services.access": "services.app.access",
    "services.advice": "services.runtime",
    "services.advice.pacing": "services.runtime.rate_limit",
    "services.advice.risks": "services.runtime.rankings",
    "services.advice.whatif": "services.runtime.whatif",
    "services.alerts.book": "services.alerts.store",
    "services.alerts.courier": "services.sinks.notifier",
    "services.alerts.receivers": "services.sinks.receivers",
    "services.alerts.watch": "services.alerts.evaluator",
    "services.counters": "services.support.counters",
    "services.errors": "services.support.errors",
    "services.fast_json": "services.support.fast_json",
    "services.figures": "services.support.formatting",
    "services.http_client": "services.support.http_client",
    "services.influx": "services.sinks.influx",
    "services.influx.forwarder": "services.sinks.influx.forwarder",
    "services.influx.lines": "services.sinks.influx.lines",
    "services.influx.sink": "services.sinks.influx.sink",
    "services.influx.writer": "services.sinks.influx.writer",
    "services.interpreter": "services.support.interpreter",
    "services.logs": "services.support.logs",
    "services.mqtt": "services.sources.mqtt",
    "services.mqtt.alert_topics": "services.sinks.mqtt",
    "services.mqtt.asking": "services.sources.mqtt.whatif_client",
    "services.mqtt.claims": "services.sources.mqtt.claims",
    "services.mqtt.client": "services.sources.mqtt.client",
    "services.mqtt.embedded": "services.sources.mqtt.embedded",
    "services.mqtt.ingest": "services.sources.mqtt.ingest",
    "services.mqtt.link": "services.sources.mqtt.connection",
    "services.mqtt.questions": "services.sources.mqtt.whatif_queue",
    "services.mqtt.receipts": "services.sources.mqtt.redelivery",
    "services.mqtt.visit": "services.sources.mqtt.short_connection",
    "services.processes": "services.runtime.processes",
    "services.runtime.follower": "services.runtime.projector",
    "services.runtime.model_edits": "engines.timeline.model_edits",
    "services.runtime.placing": "services.runtime.placement",
    "services.runtime.reports": "engines.analysis.reports",
    "services.runtime.silence": "engines.timeline.staleness",
    "services.runtime.steps": "engines.timeline.steps",
    "services.runtime.timeline": "engines.timeline.timeline",
    "services.runtime.workers": "services.runtime.scheduler",
    "services.service": "services.app.service",
    "services.settings": "services.app.settings",
    "services.sparkplug": "services.sources.sparkplug",
    "services.sparkplug.host": "services.sources.sparkplug.host",
    "services.sparkplug.nodes": "services.sources.sparkplug.nodes",
    "services.sparkplug.session": "services.sources.sparkplug.session",
    "services.telemetry": "services.sources",
    "services.telemetry.admission": "services.sources.admission",
    "services.telemetry.parcels": "services.sources.decoding",
    "services.telemetry.payloads": "services.sources.payloads",
    "services.telemetry.recorder": "services.sources.recorder",
    "services.telemetry.tags": "services.sources.tags",
    "services.tls": "services.support.tls",
    "simulators.microgrids": "simulators.power.microgrids",
    "twin_models.json_paths": "twin_models.wire.json_paths",
    "twin_models.mqtt": "twin_models.wire.mqtt",
    "twin_models.questions": "twin_models.whatif",
    "twin_models.reading": "twin_models.files",
    "twin_models.reading.dates": "twin_models.files.dates",
    "twin_models.reading.documents": "twin_models.files.documents",
    "twin_models.reading.numbers": "twin_models.files.numbers",
    "twin_models.reading.tables": "twin_models.files.tables",
    "twin_models.reading.text": "twin_models.files.text",
    "twin_models.reading.workbooks": "twin_models.files.workbooks",
    "twin_models.sparkplug": "twin_models.wire.sparkplug",
    "twin_models.tag_maps": "twin_models.wire.tag_maps",
    "twin_models.units": "twin_models.wire.units",
    "twin_models.writing": "twin_models.files.writing",
}

# By old module. A new name with no dot is in the module's successor. Each MOST_X is also found as MAX_X.
NAMES = {
    "engines.coupled.causes": {"Link": "ChainLink"},
    "engines.coupled.figures": {"Figures": "JoinedAssessment"},
    "engines.coupled.trials": {"Trials": "RootCauseSearch"},
    "engines.coupled.web": {"Group": "StronglyConnectedComponent", "Web": "DependencyGraph"},
    "engines.cyber_power.outlook": {"Outlook": "RiskIndices"},
    "engines.cyber_power.present": {"Present": "OperatingPoint"},
    "engines.cyber_power.shedding": {"figure_count": "metric_count"},
    "engines.fuel.engine": {"Outlook": "StationRisk"},
    "engines.power.engine": {
        "BRANCH": "engines.power.components.BRANCH",
        "CLOSED_SWITCH": "engines.power.components.CLOSED_SWITCH",
        "LOAD": "engines.power.components.LOAD",
        "LOAD_KW": "engines.power.components.LOAD_KW",
        "OPEN_SWITCH": "engines.power.components.OPEN_SWITCH",
        "SOURCE": "engines.power.components.SOURCE",
    },
    "engines.power.methods.tally": {"Figures": "MetricValues", "Tally": "BlockSums"},
    "engines.power.microgrids.components": {
        "UNIT_METRICS": "engines.power.islands.metrics.UNIT_METRICS",
        "UNIT_POINT_METRICS": "engines.power.islands.metrics.UNIT_POINT_METRICS",
    },
    "engines.power.microgrids.dispatch": {"share_out": "dispatch"},
    "engines.power.microgrids.engine": {
        "Figures": "LoadIndices",
        "MicrogridEngine": "engines.power.engine.PowerEngine",
    },
    "engines.power.microgrids.notes": {"OUTLOOK": "ADEQUACY"},
    "engines.power.microgrids.outlook": {"Outlook": "Adequacy"},
    "engines.power.microgrids.plant": {
        "with_units_as_sources": "simulators.power.microgrids.with_units_as_sources"
    },
    "engines.power.microgrids.present": {"Present": "OperatingPoint"},
    "engines.power.microgrids.ranking": {
        "NO_LOSS": "engines.power.islands.assessment.NO_LOSS",
        "repair_gains": "engines.power.engine.PowerEngine.rank_repairs",
        "worst_failures": "engines.power.engine.PowerEngine.rank_contingencies",
    },
    "engines.power.microgrids.supply": {"SupplyEngine": "engines.power.engine.PowerEngine"},
    "engines.power.phases": {"Phase": "FaultInterval", "phases_of": "intervals_of"},
    "engines.power.ranking": {"repair_gains": "rank_repairs", "worst_failures": "rank_contingencies"},
    "engines.power.stages": {"fault_stages": "fault_sequence"},
    "engines.truss.beyond": {"Beyond": "ImportanceSampler", "BeyondCurved": "CurvedImportanceSampler"},
    "engines.truss.laws": {"Laws": "Distributions"},
    "engines.truss.leading": {"Leading": "DominantModes", "leading": "dominant"},
    "engines.truss.programme": {"Programme": "LimitAnalysis"},
    "engines.truss.search": {"MISSED_AT_MOST": "MAX_MISSED"},
    "engines.truss.tally": {"Tally": "WeightedMean"},
    "engines.water.ageing": {"Tally": "SampleSums"},
    "engines.water.assessing": {"standing_notes": "notes_without_time"},
    "engines.water.hydraulics": {"Tactic": "SolverOptions"},
    "engines.water.plant": {"Plant": "HydraulicModel"},
    "services.advice.pacing": {"QuestionRate": "RateLimiter"},
    "services.advice.risks": {"ENTRIES": "engines.analysis.contingencies.ENTRIES", "RiskDesk": "Rankings"},
    "services.advice.whatif": {
        "MOST_POINTS_IN_FULL": "engines.analysis.whatif.MAX_POINTS_IN_FULL",
        "MOST_STEPS_AHEAD": "engines.analysis.whatif.MAX_STEPS_AHEAD",
    },
    "services.alerts.book": {
        "open_watch": "services.app.released.open_watch",
        "save_watch": "save_checkpoint",
    },
    "services.alerts.courier": {"Courier": "Notifier", "NOTICES_AT_A_TIME": "NOTIFICATIONS_AT_A_TIME"},
    "services.alerts.rules": {"Watchable": "RuleTargets"},
    "services.alerts.watch": {"Watch": "RuleEvaluator"},
    "services.cli.whatif": {"MOST_FIGURES": "MAX_METRICS"},
    "services.figures": {"figure": "format_number"},
    "services.influx.sink": {"Sink": "InfluxSink"},
    "services.interpreter": {"NEW_OBJECTS_AT_MOST": "MAX_NEW_OBJECTS"},
    "services.mqtt.link": {"Link": "BrokerConnection", "connection_trouble": "connection_error"},
    "services.mqtt.questions": {"Questions": "WhatIfQueue"},
    "services.mqtt.receipts": {"Receipts": "RedeliveryFilter"},
    "services.processes": {"Resident": "RemoteObject"},
    "services.report.learning": {"Tally": "Exposure"},
    "services.report.supply": {"point_figures": "point_indices"},
    "services.runtime.follower": {"Follower": "Projector"},
    "services.runtime.live_twin": {
        "QUICK_TURN_S": "services.runtime.scheduler.QUICK_TURN_S",
        "SLOW_FOR_TURNS": "services.runtime.scheduler.SLOW_FOR_TURNS",
    },
    "services.runtime.replay": {
        "play": "services.app.released.play",
        "read_events": "services.app.released.read_events",
    },
    "services.runtime.silence": {"Heard": "LastSeen", "Silence": "Staleness"},
    "services.runtime.steps": {"Account": "Accumulators", "keyed": "services.app.released.keyed"},
    "services.runtime.twin": {
        "BEHIND_AFTER_S": "services.runtime.scheduler.BEHIND_AFTER_S",
        "P": "services.runtime.processes.P",
        "STREAM_GAP_S": "services.runtime.scheduler.STREAM_GAP_S",
        "SetUp": "services.runtime.set_up.SetUp",
        "is_long_ago": "services.runtime.scheduler.is_long_ago",
    },
    "services.runtime.workers": {"Workers": "Scheduler"},
    "services.storage.alerts": {
        "Notice": "Notification",
        "forget_notices": "forget_notifications",
        "notices_after": "notifications_after",
    },
    "services.telemetry.parcels": {"Parcel": "EventBatch", "Unpacker": "Decoder"},
    "services.web.control": {"MOST_QUESTIONS_AT_ONCE": "MAX_REQUESTS_AT_ONCE"},
    "simulators.power": {
        "DAILY_SWING": "simulators.power.field.DAILY_SWING",
        "METER_NOISE": "simulators.power.field.METER_NOISE",
        "PEAK_HOUR_UTC": "simulators.power.field.PEAK_HOUR_UTC",
    },
    "twin_models.cyber_power": {"Link": "RepairableLink"},
    "twin_models.fuel": {"Link": "Route"},
    "twin_models.importing.graph_fuel": {"FIGURES": "FAILURE_FIELDS"},
    "twin_models.questions": {"Question": "WhatIfRequest", "parse_question": "parse_whatif"},
}

# Attributes that the engines had, each with the way to it now. These give no warning.
ATTRIBUTES = {
    "engines.coupled.engine": {"CoupledEngine": {"web": "graph", "is_met": "_cascade.is_met"}},
    "engines.power.engine": {
        "PowerEngine": {
            "active_model": "model",
            "balance": "supply.balance",
            "hours_to_limit": "supply.hours_to_limit",
            "islands": "supply.islands",
            "normally_on_grid": "supply.normally_on_grid",
            "outlook": "assessor.adequacy",
            "present": "supply.operating_point",
            "profiles": "supply.profiles",
            "units": "supply.units",
            "unserved_kw": "supply.unserved_kw",
            "weather": "supply.weather",
        }
    },
    "engines.timeline.timeline": {"Timeline": {"account": "accumulators", "horizon": "watermark"}},
    "engines.water.engine": {"WaterEngine": {"plant": "hydraulic_model"}},
}


def install() -> None:
    """Make the old names importable."""
    if not any(isinstance(finder, _Finder) for finder in sys.meta_path):
        sys.meta_path.insert(0, _Finder())
        for name, module in list(sys.modules.items()):  # those on the way to this call
            if name.partition(".")[0] in PACKAGES and "." in name:
                _add_old_names(module)


def _warn(old: str, new: str) -> None:
    """The warning points at the user's line, past this file and the import system."""
    level, frame = 1, sys._getframe()
    while frame.f_back and (frame.f_globals is globals() or "importlib" in frame.f_code.co_filename):
        level += "_bootstrap" not in frame.f_code.co_filename  # `warn` skips those by itself
        frame = frame.f_back
    warnings.warn(f"{old} is now {new}", DeprecationWarning, stacklevel=level)


def _resolve(old_module: str, module: ModuleType, name: str) -> Any:
    new = NAMES.get(old_module, {}).get(name) or name.replace("MOST_", "MAX_", name.startswith("MOST_"))
    if "." not in new and (name.startswith("__") or new not in vars(module)):
        raise AttributeError(f"module {old_module!r} has no attribute {name!r}")
    if new != name:
        _warn(f"{old_module}.{name}", new if "." in new else f"{module.__name__}.{new}")
    return pkgutil.resolve_name(new) if "." in new else vars(module)[new]


def _add_old_names(module: ModuleType) -> None:
    vars(module).setdefault("__getattr__", lambda name: _resolve(module.__name__, module, name))


class _MovedModule(ModuleType):
    """An old module's name. Reading and setting its attributes reach its successor."""

    def __getattr__(self, name: str) -> Any:
        successor = importlib.import_module(MODULES[self.__name__])
        if name == "__all__":
            return [*(n for n in vars(successor) if not n.startswith("_")), *NAMES.get(self.__name__, ())]
        if f"{self.__name__}.{name}" in MODULES:
            return importlib.import_module(f"{self.__name__}.{name}")
        return _resolve(self.__name__, successor, name)

    def __setattr__(self, name: str, value: Any) -> None:
        if name.startswith("__") or isinstance(value, _MovedModule):
            super().__setattr__(name, value)
        else:
            new = name.replace("MOST_", "MAX_", name.startswith("MOST_"))
            setattr(importlib.import_module(MODULES[self.__name__]), new, value)


class _MovedLoader(Loader):
    def create_module(self, spec: ModuleSpec) -> ModuleType:
        return _MovedModule(spec.name)

    def exec_module(self, module: ModuleType) -> None:
        _warn(module.__name__, MODULES[module.__name__])
        importlib.import_module(MODULES[module.__name__])


class _SourceLoader(SourceFileLoader):
    """Loads one of our modules as usual, and then adds its old names if it has any."""

    def exec_module(self, module: ModuleType) -> None:
        super().exec_module(module)
        if module.__name__ in NAMES or any(name.startswith("MAX_") for name in vars(module)):
            _add_old_names(module)
        for class_name, ways in ATTRIBUTES.get(module.__name__, {}).items():
            for old, way in ways.items():
                setattr(getattr(module, class_name), old, property(operator.attrgetter(way)))


class _Finder(MetaPathFinder):
    def find_spec(
        self, name: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        if name in MODULES:
            return ModuleSpec(name, _MovedLoader(), is_package=any(m.startswith(f"{name}.") for m in MODULES))
        if name.partition(".")[0] not in PACKAGES:
            return None
        spec = PathFinder.find_spec(name, path, target)
        if spec and spec.origin and type(spec.loader) is SourceFileLoader:
            spec.loader = _SourceLoader(name, spec.origin)
        return spec
