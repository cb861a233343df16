"""When shards run: in waves that grow fourfold.

A shard knows the errors of all earlier waves and of no other shard. It skips the receivers that
have enough, and its result does not depend on the order in which jobs happen to finish.
"""


def shards_before(index: int, min_errors: int) -> int:
    """How many shards lie in the waves before this one: 0, 2, 8, 32 and so on."""
    if not min_errors or index < 2:
        return 0
    return 2 << 2 * ((index.bit_length() - 2) // 2)
