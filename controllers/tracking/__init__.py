"""AWC-MPC, equations (33) to (41): the controller, its adaptive weights, and its problem in two forms."""
