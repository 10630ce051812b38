"""A user's own railway: a first scenario from a GTFS feed or another scenario, and its check."""
