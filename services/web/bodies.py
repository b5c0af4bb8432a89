"""Request bodies, read as telemetry is: within its limit, and with numbers kept as text."""

from typing import Annotated, Any

import pydantic
from fastapi import Depends, HTTPException, Request

from services.sources.payloads import payload_text
from twin_models.event_files import decode_json
from twin_models.wire.mqtt import MAX_PAYLOAD_BYTES


async def _json_body(request: Request) -> Any:
    body = bytearray()
    async for part in request.stream():
        body += part
        if len(body) > MAX_PAYLOAD_BYTES:
            raise HTTPException(413, f"the body is larger than the limit of {MAX_PAYLOAD_BYTES:,} bytes")
    return decode_json(payload_text(body)) if body.strip() else {}


Body = Annotated[Any, Depends(_json_body)]


def documented(schema: type[pydantic.BaseModel]) -> dict[str, Any]:
    """Return the OpenAPI description of a request body."""
    return {"requestBody": {"content": {"application/json": {"schema": schema.model_json_schema()}}}}
