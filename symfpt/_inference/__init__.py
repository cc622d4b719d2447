"""Maximum likelihood, and sweeps over parameters. See docs/fitting.md and docs/census.md.

- `fit` is the public call. It checks the arguments, and hands over by the kind of data.
- `sweep` tabulates a quantity of a passage over a grid of parameters.
- `search` has what all fits share: the climb to a maximum, intervals, tests, and the base class of the results. It
  climbs an `Objective`, which is a log-likelihood in named parameters.
- `times` has the objective and the result for a sample of passage times.
- `census` has the objective and the result for one population counted over time, and the risk that follows from it.
"""
