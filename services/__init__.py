"""The running system: sources, storage, live twins, alerts, sinks, the web API and the command line."""

from twin_models import old_names

old_names.install()
