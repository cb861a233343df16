# snakemake --cores 2 --configfile examples/my_detector.yaml
only: my_detector
scenarios:
  my_detector:
    symbol_ratio: 0.5
    memory: 1000
    log10_molecules: { from: 5, to: 7, step: 0.5 }
    max_bits: 1e6
    receivers:
      - { detector: fstd, order: [1, 2] }
      - { detector: slope, file: my_detector.py, options: { skip: [1, 2] }, label: My line fit }
