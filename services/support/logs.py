"""The log format of the command and of its worker processes."""

import logging


class _Format(logging.Formatter):
    def formatMessage(self, record: logging.LogRecord) -> str:
        is_plain = record.levelno <= logging.INFO
        return record.message if is_plain else f"{record.levelname.lower()}: {record.message}"


def log_to_standard_error() -> None:
    handler = logging.StreamHandler()
    handler.setFormatter(_Format())
    logging.basicConfig(level=logging.WARNING, handlers=[handler])
    for package in ("twin_models", "engines", "simulators", "services"):
        logging.getLogger(package).setLevel(logging.INFO)
