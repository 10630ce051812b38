"""Commanding trains beside the storage, on the joint ids.

| To | See |
|---|---|
| Read the slots, with what the plan says of each train | `timetable` |
| Turn holds and caps into an action, and into the forecast that the storage sees | `orders` |
| Decide them by a rule, whose numbers are fixed or learned | `commands` |
| Do so beside the storage's rule | `dispatcher` |
| Decide them within AWC-MPC's objective | `tracking` |
"""
