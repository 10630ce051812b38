"""A user's own railway: a first scenario from a GTFS feed or another scenario, and the check of a scenario."""
