scenarios:
  link:
    channel: drift_diffusion
    drift_um_s: 10
    symbol_s: 0.4
    memory: 4
    samples: 3
    molecules: [100, 300]
    max_bits: 3e4
    shard_bits: 1e4
    tables: [sinr, theory, ber, limit]
    figure: false
    warn_tail: false
    receivers:
      - { detector: ftd, label: "=first" }
      - { detector: beam }
