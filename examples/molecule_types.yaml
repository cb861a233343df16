# Three schemes at the same bit rate, molecules per bit, and background per second at each counter.
# `python examples/molecule_types.py` draws them in one figure. This gives each its own:
# snakemake --cores 2 --configfile examples/molecule_types.yaml
only: [on_off, mosk, depleted_mosk]
scenarios:
  on_off: &link
    title: On-off keying
    distance_um: 10
    samples: 2
    noise_per_s: 8
    bit_rate: 4
    memory_s: 10
    warn_tail: false # a tail of 10 s is enough to rank them
    arrivals: poisson
    molecules_per_bit: [20, 40, 60, 80, 100]
    max_bits: 2e6
    min_errors: 300
    tables: [ber, limit]
    receivers: [ftd, beam]
  mosk:
    <<: *link
    title: Molecule shift keying
    molecule_types: [{}, {}] # Both diffuse as the one type above does.
    amounts: [[1, 0], [0, 1]]
    receivers: [max_count, beam]
  depleted_mosk:
    <<: *link
    title: Depleted MoSK
    molecule_types: [{}, {}]
    amounts: [[0, 0], [0, 1], [1, 1], [1, 0]]
    receivers: [ftd, beam] # With several counters, ftd is a threshold on each.
