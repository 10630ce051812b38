"""Stage I: the day-ahead plan of train trajectories, storage sites, ratings and dispatch."""
