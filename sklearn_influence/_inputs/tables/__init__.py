"""How a table becomes numbers. `GivenTable` takes these steps, for training rows and for new ones:

1. `column_kinds` reads each column as numbers or as levels, by its type.
2. `spellings` finds the numbers and dates that were saved as text.
3. A policy says how each column is coded: `model_policy` or `filter_policy`. For new rows that is
   the stored coding.
4. `encoder` makes the design by that coding, unless a formula does.
5. `own_cells` keeps the user's columns beside the design, so that wrong cells can be named.

The imputer's `editable_table` takes the first three steps, and writes values back.
"""
