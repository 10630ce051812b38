"""Wayside storage: each unit's technology, its limits, and how its state of charge moves."""
