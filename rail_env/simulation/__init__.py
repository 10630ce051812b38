"""The intra-day dynamics. Stage I's replay, the environment and the vector environment all step this."""
