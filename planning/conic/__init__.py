"""A solver for cone programmes whose variables lie along time, as those of a dispatch do.

    minimise  cost · x    subject to  matrix x + slack = limits,    slack in the cones

| File | Its job |
|---|---|
| `programme` | The data, and scales that bring it near 1 |
| `cones` | The arithmetic of inequalities and of second-order cones |
| `interior_point` | Mehrotra's predictor-corrector method |
| `newton` | Its linear equations, put in the order of time |
| `frontal` | The kernels that factorise and solve those |

A step is tied to the next only by the stored energy, and to the rest only by a few ratings, peaks and
windows. So the equations are eliminated step by step in one small dense matrix, and the work grows in
proportion to the steps. A constraint may span any number of steps. Each costs about as much as one more
variable in each of them.
"""

from planning.conic.interior_point import Solution, solve
from planning.conic.programme import ANY_STEP, ConeProgramme

__all__ = ["ANY_STEP", "ConeProgramme", "Solution", "solve"]
