"""Where to add reclosers and remote switches: the options, their gains, and the search among them."""
