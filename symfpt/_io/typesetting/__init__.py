"""Plain expressions and values as LaTeX, code and terminal tables.

- `equations` sets formulas with their definitions. It has `polish` tidy them, `groups` name their recurring constants,
  and `layout` fit them to the page; `patterns` tells that two parts are one function.
- `printer` sets one expression, `text` a user's text, and `tables` and `terminal` set tables.
- `code` and `r_code` write a formula for other programs.
"""
