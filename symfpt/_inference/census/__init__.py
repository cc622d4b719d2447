"""One population counted over time: its likelihood, fits to it, and its risk. See docs/census.md.

The data:

- `counts` has `Census`, which users hold. `stages` is the same as a Markov chain sees it.

The likelihood under one model. `trial` chooses among these routes:

- `kalman` is the extended Kalman filter. It is cheap, and exact only for a linear drift with a constant noise.
- `by_splitting` is the usual exact route. It takes transition densities from `splitting`, which works in Lamperti's
  coordinate, from `unit_noise`.
- `by_flow` serves where the noise is weak against the counting error, or absent.
- `by_transitions` uses the general transition law. It is slow, and serves every diffusion.
- `filtering` is the filter over nodes that the splitting and the transition law share when the counts have errors.

The fit:

- `census_likelihood` is the likelihood as a function of the free parameters, `guided_search` finds its maximum, and
  `census_fit` is the result.
- `present_state` is the law of the true size at the last count, and `risk` the chance of a fall from there.
- `forecasts` has the predictions that a plot shows, and the simulated counts of the bootstrap.
"""
