"""The layer between a controller's set-points and the storage, which keeps the supply's limits.

`LimitGuard` changes the set-points by the forecast. With the voltage action, the converter also reacts within
the step, at the thresholds of `converter.py`. `Guard` is both, for the rule and the MPCs.
"""
