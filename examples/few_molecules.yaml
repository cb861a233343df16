# snakemake --cores 2 --configfile examples/few_molecules.yaml
only: few_molecules
scenarios:
  few_molecules:
    title: One sample per symbol, and a fixed background of 5 molecules
    distance_um: 10
    diffusion_um2_s: 79.4
    symbol_s: 0.2
    samples: 1
    memory: 5
    warn_tail: false # five symbols are this model's whole memory
    noise: 5
    molecules: { from: 25, to: 400, points: 5 }
    theory_arrivals: poisson
    max_bits: 2e6
    target_ber: 1e-3
    receivers:
      - { detector: ftd }
      - { detector: [mlda, mlsd], likelihood: [gaussian, poisson] }
