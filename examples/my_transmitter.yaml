# snakemake --cores 2 --configfile examples/my_transmitter.yaml
only: my_transmitter
scenarios:
  my_transmitter:
    title: Three transmitters at 4 bits per second
    distance_um: 10
    samples: 1
    noise: 1
    bit_rate: 4
    memory: 40
    warn_tail: false # a tail of 10 s is enough to rank them
    transmitter: [none, power_adjustment_3, levelled]
    transmitter_file: my_transmitter.py
    molecules_per_bit: [50, 100, 150, 200]
    max_bits: 3e5
    min_errors: 300
    receivers: [{ detector: [ftd, beam] }]
