"""The day-ahead problem (19) for given trains and sites: ratings and dispatch under the exact power flow.

    minimise    C_ESS (21) + wear + energy and peaks (20) + the price of broken limits
    subject to  the storage's constraints (25-30), and the power flow

| Part | Files |
|---|---|
| What is given | `load_case`, its `rows`, the `problem`, and the `supply_kind` |
| The power flow near a dispatch | `linear_flow` |
| The terms | `storage_model`, `peak_cost`, `limit_cuts`, `overload_cuts` |
| The convex model | `model`, with `ac_model` or `dc_model` for the import, and a `trust_region` |
| Solving | `optimise` repeats the model, each time by `solver` |
| Bounds where it is not convex | `bounds` |

For a linearised power flow the problem is convex. It is stated in cvxpy, and `planning.conic` solves it.
Clarabel takes over a solve that does not end as optimal, and if that fails too, an error is raised.

- Storage is modelled in stored energy, and ends each day as it began. The converter's limit P² + Q² ≤ S²
  and `max_c_rate` hold. Throughput always has a small price, so that no unit charges and discharges at once.
- The power flow is the environment's own step, linearised again at each answer. Each answer is replayed,
  and the plan keeps the cheapest replay.
- On AC the import is its tangent plus a convex quadratic for the losses.
- On DC the import has a corner where a rectifier starts to conduct, but it is convex in the units' power,
  or very nearly. So tangents from either side of each answer are kept as cuts in a linear programme. A cut
  that a later flow finds too high is lowered.
- The rounds end when the model is within 0.05 % of the replay. After 40 rounds, or 10 with no gain, the
  plan warns that it did not converge, and says so in its verdict and in `appraisal.unconverged`.
- On a weak supply the flow is not convex, and the optimum is a local one. A step that the model got wrong
  may then move only half as far in the next round, and a cut that proves wrong is dropped. The model takes
  no credit for the import that a derated train goes without.
- Its trains keep their times whatever they get (`episode.as_modelled`), and the penalty on what they lack
  stands for their delay. What a plan reports is replayed with trains that do lose time.
- A negative price with unpaid export makes the cost concave. In those steps its tangent stands for it, so
  the plan is valid but may not be the best. Unlike the oracle, it does not charge and discharge in turn to
  earn by the losses.
"""
