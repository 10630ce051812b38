"""The same year with trains held and capped, and how much of the storage's saving that replaces.

| File | Its job |
|---|---|
| `cases` | Runs the year with commands, and sets it against the year without |
| `words` | The answer and its cautions in sentences |
| `figures` | The cases as a table, and as plain data |
"""
