"""Learning from the gradient of the bill, on an AC railway.

| To | See |
|---|---|
| Differentiate any torch network's bill | `episodes`, on a `recording` |
| Read our policy: a network for each meter, and a last layer of bands | `signals`, `weights`, `decision` |
| Act with it, which needs no torch | `policy` |
| Differentiate it quickly | `fast_bill`, which runs `rollout` and the `adjoint` |
| Improve it | `start`, `optimiser`, and `controllers.agents.descent` |

`tests/plain_band_policy.py` states the policy in plain torch, and tests hold the kernels to it.
"""
