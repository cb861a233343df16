"""Monte Carlo counts of detectors' errors, with intervals that allow for bursts of errors.

`simulate` is the entry point, and shows the steps. docs/simulation.md explains the methods.

1. `behaviour` examines a detector first, through `screening`, `bursts` and `effort`.
2. `engine` runs it on a stream or on `frames`. `scoring` pairs its decisions with the bits that
   were sent, and a `monitor` sums a stream's errors in batches.
3. `counts` turns those sums into a BER and its interval. `rare` hands over to splitting where
   errors are too rare to count.
4. `duration`, `remedies` and `search_advice` word the warnings.
"""
