"""Several plans in one appraisal. Each is billed with just the storage that it installs.

| File | Its job |
|---|---|
| `comparison` | Names the plans, checks them all, and then appraises each |
| `differences`, `summaries` | The inputs in which they differ, and those values in short |
| `verdict`, `tables`, `chart` | The comparison in sentences, in tables and in a picture |
| `report` | All of that on the terminal and in files |
"""

from experiments.year.variants.comparison import compare, load_variants

__all__ = ["compare", "load_variants"]
