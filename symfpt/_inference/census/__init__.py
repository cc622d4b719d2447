"""One population counted over time: its likelihood, and fits to it. See docs/census.md.

`counts` is what users hold, and `stages` the same as a Markov chain sees it. `trial` gives the likelihood: by
`splitting` (in the coordinate of `unit_noise`, with `filtering` and `banded` for counting error), or else
`by_transitions`.
`census_likelihood`, `boundary_search`, `risk_interval` and `census_fit` make a fit of that.
"""
