"""Maximum likelihood, and sweeps over parameters. See docs/fitting.md.

`objective` says what a kind of data must provide. The search (`optimise`, `search`), `identifiability`, the intervals
(`intervals`, `quantities`, `bootstrap`), `comparison` and `result` use nothing else. Passage times provide it in
`likelihood`, with `terms`, `resampling` and `nesting`; `sample_fit` is their result.
`census` has the same for counts over time.
"""
