"""Reports of a twin's historical indices over a period, made from its data folder."""
