"""Trains: rolling stock, track, trajectories and their power, the timetable, safe spacing."""
