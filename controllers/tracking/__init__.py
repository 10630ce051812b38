"""AWC-MPC, equations (33) to (41): the controller, its adaptive weights, and its problem in two forms.

The band has no floor where export is paid so well that storing it loses money, and no top without a peak
price. In the forecast's later steps the top lies at most the storage's reach below the load. Otherwise a
forecast far out of reach would make a unit save its energy during a real peak.

`peak_gain` and `export_gain` are added to ω_P in each step in which a meter would lie above or below its
band, and that added weight tracks the band's edge. Which meters those are depends on the answer. So where
the first move changes them, the problem is solved again with the new weights, four times at most. A fixed
weight cannot do this: one that is firm enough to hold a peak also resists the charging and the help for
neighbours that cost nothing.

A year takes millions of decisions, so `reading` and `decision` have the whole of one in kernels.
"""
