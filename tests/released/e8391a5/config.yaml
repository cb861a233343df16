scenarios:
  link:
    symbol_ratio: 2
    memory: 4
    samples: 3
    molecules: [300, 1000]
    target_ber: 0.1
    max_bits: 2e4
    shard_bits: 1e4
    figure: false
    warn_tail: false
    design_limit: false
    receivers:
      - { detector: ftd, label: "=first" }
      - { detector: mlda, pilots: 64 }
      - { detector: Total, file: learner.py }
