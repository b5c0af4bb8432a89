"""Certificates, with errors that name the setting."""

import ssl
from pathlib import Path

from twin_models.errors import InputError


def broker_context(ca: Path | None, cert: Path | None, key: Path | None, key_password: str) -> ssl.SSLContext:
    """Return the TLS context for the broker. Raises InputError.

    With no `ca`, the system's authorities are trusted. The broker's name is always checked.
    """
    try:
        context = ssl.create_default_context(cafile=ca)
    except OSError as error:
        raise InputError(f"broker_ca: {ca} cannot be used: {_cause(error)}") from None
    if key and not cert:
        raise InputError("broker_key goes with broker_cert")
    if cert:
        load_certificate(context, "broker", cert, key, key_password)
    return context


def load_certificate(context: ssl.SSLContext, side: str, cert: Path, key: Path | None, password: str) -> None:
    """Load a certificate and its key. Raises InputError that names the setting `{side}_cert`."""
    try:
        context.load_cert_chain(cert, key, password)
    except OSError as error:
        files = f"{cert} with {key}" if key else cert
        raise InputError(f"{side}_cert: {files} cannot be used: {_cause(error)}") from None


def _cause(error: OSError) -> str | None:
    if isinstance(error, ssl.SSLError):
        return "not in PEM form, or the key is another's or needs a password"
    return error.strerror
