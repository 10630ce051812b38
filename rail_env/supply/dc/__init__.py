"""DC: rectifiers that take nothing back, and a node that moves with each train.

`circuit` has the fixed nodes and the conductors between them, and `loads` puts the trains on those.
`power_flow` is Newton's method, from the currents of `devices` and the linear solve of `elimination`.
"""
