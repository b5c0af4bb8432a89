"""The running system."""

from twin_models import old_names

old_names.install()
