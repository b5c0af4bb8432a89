"""What both ends of the wire agree on: topics, the Sparkplug B codec, tag maps and their units."""
