# snakemake --cores 2 --configfile examples/codes.yaml
only: codes
scenarios:
  codes:
    title: Codes at 5 bits per second, with binomial counts and no background
    distance_um: 10
    diffusion_um2_s: 79.4
    samples: 1
    noise: 0
    arrivals: binomial
    bit_rate: 5
    memory_s: 20
    warn_tail: false # the tail is that of the comparison with Şahin and Akan's codes
    code: [none, repetition_3, hamming_7_4, ppm_4, rlim_2_31_16]
    molecules_per_bit: [50, 100, 150, 250]
    max_bits: 1e5
    min_errors: 300
    receivers: [{ detector: [ftd, beam] }]
