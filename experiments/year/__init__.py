"""A plan in closed loop through whole months, billed as a utility would, and whether its storage pays.

| File | Its job |
|---|---|
| `appraisal` | `rail-env appraise`: whole years, on the plan's `terms` with any `allowed_changes` |
| `variants` | The same for several plans, side by side |
| `commands` | The same years with trains held and capped, and how much storage that replaces |
| `trial` | `rail-env plan`: the yearly figures from a few months |
| `months` | Runs the days in the order of `schedule`, carries the SOC, and has `accounts` bill them |
| `references`, `days` | The jobs: a day type's planned dispatch, and a batch of days in closed loop |
| `policies`, `pairs` | What runs such a day, and which controller commands trains for which |
| `weeks` | The spread behind the interval of a few months |
| `finance` | The keys that no job depends on |
| `investment` | The saving with its interval, the cells' life and the cash flow |
| `verdict`, `tables`, `charts` | The same in sentences, in tables and in pictures |
| `report` | All of that on the terminal and in files |
"""

from experiments.year.trial import with_trial

__all__ = ["with_trial"]
