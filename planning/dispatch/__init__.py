"""The day-ahead problem (19) for given trains and sites: ratings and dispatch under AC power flow.

`demand` lays out what the trains ask, `flows` linearises the power flow, `programme` states the convex
problem, and `optimise` repeats the last two until the exact flow agrees.
"""
