"""Stage II: AWC-MPC, the other baselines, learned agents, and their evaluation."""
