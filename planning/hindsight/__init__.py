"""The best dispatch of an episode whose every disturbance is known: the oracle for controllers.

| Episode | Dispatch | Lower bound on the bill |
|---|---|---|
| Prices of 0 or more, on a strong supply | The best | The convex model's, about 0.1 % below the bill |
| Negative prices on AC | May charge and discharge in turn, since import earns | A relaxation's (1) |
| Negative prices on DC | Valid, but perhaps not the best | None |
| A weak supply on which the units keep trains on time | A local optimum (2) | That of a lossless supply (3) |
| Trains lose time all the same, or starving them may pay | The same (4) | None |

1. In the relaxation a unit may do both within a step. It needs at most 6 units, no reactive control and no
   derating. Otherwise the bound is −∞.
2. It starves no train on purpose.
3. The least bill with one meter, no losses, and trains shed at the unserved price.
4. It is found for trains that keep their times, so it misses late ones, and a controller may beat it.

Every bound holds among the dispatches that delay no train, and that command none.
"""

from planning.hindsight.oracle import Hindsight, best_dispatch, hindsight

__all__ = ["Hindsight", "best_dispatch", "hindsight"]
