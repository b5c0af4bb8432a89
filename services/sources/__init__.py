"""Sources of events: decoding what devices send, and recording it in the journal."""
