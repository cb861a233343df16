scenarios:
  link:
    symbol_ratio: 0.5
    memory: 4
    snr_db: [0, 10]
    log10_molecules: [4, 5]
    target_ber: 0.1
    max_bits: 3e4
    shard_bits: 1e4
    figure: false
    warn_tail: false
    receivers:
      - { detector: fstd, order: 1, label: "=first" }
      - { detector: mlda }
