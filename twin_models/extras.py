"""The optional parts of an installation."""

import importlib.metadata
import importlib.util
import json
import shlex
import sys
from urllib.parse import unquote, urlsplit

from twin_models.errors import InputError


def require_extra(extra: str, module: str, purpose: str) -> None:
    """Raise InputError, with the command to install `extra`, if `module` is missing."""
    if not importlib.util.find_spec(module):
        raise InputError(f'{purpose} needs the extra "{extra}"; install it with: {install_command(extra)}')


def install_command(extra: str) -> str:
    """Return the pip command that installs an extra from where reltwin came (PEP 610).

    The bare name would send pip to a registry.
    """
    try:
        origin = json.loads(importlib.metadata.distribution("reltwin").read_text("direct_url.json") or "{}")
    except importlib.metadata.PackageNotFoundError:
        origin = {}
    if not origin:
        what = [f".[{extra}]"]
    elif origin.get("dir_info", {}).get("editable"):
        what = ["--editable", f"{unquote(urlsplit(origin['url']).path)}[{extra}]"]
    elif checkout := origin.get("vcs_info"):
        # The pip that comes with Python 3.11 refuses a git address that names no host.
        url = origin["url"].replace("file:///", "file://localhost/")
        what = [f"reltwin[{extra}] @ {checkout['vcs']}+{url}@{checkout['commit_id']}"]
    else:
        what = [f"reltwin[{extra}] @ {origin['url']}"]
    return shlex.join([sys.executable, "-m", "pip", "install", *what])
