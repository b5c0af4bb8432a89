"""Historical indices: interruptions, customer indices and failure rates, from what happened."""
