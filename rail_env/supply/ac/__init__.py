"""Single-phase AC: buses at fixed places, and the exact power flow between them."""
