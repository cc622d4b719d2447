"""What all fits share, whatever their data: the search for a maximum, intervals, and tests.

The maximum:

- `objective` says what a kind of data must provide, and defines the coordinates in which all the rest works.
- `optimise` is one climb, by Newton's method. `maxima` runs several, and keeps the highest.
- `edges` says which coordinates of a maximum have run off to infinity, or rest on a user's bound.
- `identifiability` says which combinations of the parameters the data determine.

Its uncertainty:

- `intervals` has Wald's and the profile intervals of the parameters, and `bootstrap` their percentile intervals.
- `region` is the set of parameters that the data allow, and `extremes` finds where a function is least and greatest
  in it. `quantity_intervals` makes the interval of a user's quantity of that, with `one_sided` for a group without
  events.
- `comparison` is the likelihood-ratio test, and `nesting` checks that it applies.

What the user gets:

- `result` is the base class of the fits, and `notes` words what is doubtful about one.
"""
