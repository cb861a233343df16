"""The exact BER of a linear detector, by inverting its moment generating function."""
