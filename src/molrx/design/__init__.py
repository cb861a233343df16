"""The search for the fewest molecules with which a receiver reaches a target BER."""
