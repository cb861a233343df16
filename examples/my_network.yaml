# snakemake --cores 2 --configfile examples/my_network.yaml
only: my_network
scenarios:
  my_network:
    distance_um: 10
    diffusion_um2_s: 79.4
    symbol_s: 0.2
    samples: 1
    memory: 5
    warn_tail: false
    noise: 5
    molecules: [50, 100, 200]
    max_bits: 3e5
    tables: ber
    receivers:
      - { detector: ftd }
      - { detector: [mlda, mlsd], likelihood: poisson }
      - { detector: Network, file: my_network.py, label: Neural network }
