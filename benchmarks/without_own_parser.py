"""The `reltwin` command, with every packet left to paho's parser: the baseline that ours must beat."""

from services.cli.commands import main
from services.sources.mqtt.client import BufferedClient

if __name__ == "__main__":
    BufferedClient.next_publish = lambda _: None  # type: ignore[method-assign, assignment]
    main()
