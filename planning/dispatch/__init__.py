"""The day-ahead problem (19) for given trains and sites: ratings and dispatch under the exact power flow.

`demand` lays out what the trains ask, and `flows` linearises the step's power flow. `programme` states the
convex problem from `fleet`, `peaks` and `limits`. Its import is `smooth` on AC, and on DC `rectified`, by
`cuts`. `rounds` repeats the two, and `optimise` keeps the best replay.
`bounds` has what is known of the least cost where the problem is not convex.
"""
