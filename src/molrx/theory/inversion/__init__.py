"""The exact BER of a linear detector, by inverting its moment generating function (MGF).

The modules are best read in this order. docs/beyond.md gives an overview of the method.

- `mgf` has the MGF of the detector's statistic z for Poisson or Gaussian counts.
- `contour` turns an MGF into lower and upper bounds on the tail P(z > x).
- `ber` joins two tails into a BER, and searches for the best threshold.
- `spectrum` has the compiled sums that a contour needs.
- `fixed` takes the place of `mgf` and of the compiled scan for binomial or multinomial counts.
"""
