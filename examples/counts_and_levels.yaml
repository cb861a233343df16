# snakemake --cores 2 --configfile examples/counts_and_levels.yaml
only: [count_models, two_or_four_levels]
scenarios:
  count_models:
    title: One passive receiver under each model of the counts
    channel: passive_sphere
    distance_um: 2
    radius_um: 0.5
    diffusion_um2_s: 1000
    symbol_s: 0.01
    samples: 40
    memory: 3
    warn_tail: false # three symbols are this model's whole memory
    noise: 0
    molecules: { from: 100, to: 800, points: 4 }
    arrivals: [poisson, binomial, multinomial, particles]
    max_bits: 2e5
    receivers: [{ detector: ftd }]
  two_or_four_levels:
    title: Two levels against four, at 24 bits per second and an equal background
    levels: [2, 4]
    bit_rate: 24
    memory_s: 8.3
    warn_tail: false
    noise_per_s: 1e5
    molecules_per_bit: { from: 1.5e4, to: 6e4, points: 5 }
    max_bits: 2e5
    tables: [ber, limit]
    receivers: [{ detector: beam }]
