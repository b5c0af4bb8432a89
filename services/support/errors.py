"""Errors that are not caused by bad input."""


class ServiceError(Exception):
    """Something that reltwin needs is missing or taken. The text is complete: show it without a traceback."""


class NotWrittenError(Exception):
    """InfluxDB cannot take lines just now. Nothing is wrong with them: send them again later."""

    def __init__(self, cause: str, retry_after_s: float | None = None) -> None:
        super().__init__(cause)
        self.retry_after_s = retry_after_s
