# snakemake --cores 2 --configfile examples/duct.yaml
only: duct
scenarios:
  duct:
    channel: Duct
    channel_file: duct.py
    channel_options: { flow_um_s: [300, 400, 500, 600] }
    symbol_s: 0.5
    delay_s: auto
    memory: 200
    molecules: 100
    noise: 1
    arrivals: multinomial
    max_bits: 2e5
    receivers: [ftd, beam]
