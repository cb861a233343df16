# yaml-language-server: $schema=schema.json
# config/README.md explains every key. Add your own scenarios at the end.
seed: 2108

defaults:
  distance_um: 15 # r0, to the receiver's centre
  radius_um: 5 # rr
  diffusion_um2_s: 100 # D
  samples: 5 # N
  snr_db: 10
  arrivals: poisson

scenarios:
  # ---- The paper. The numbered figures and the claims find these scenarios by name. ----

  short_sr05: &short # Fig. 4
    <<: &paper
      max_bits: 1e8
      shard_bits: 2.5e7
      min_errors: 500
      figure: false # drawn in the numbered figures
      warn_tail: false # L is the paper's; docs/replication.md says what it leaves out
    matd_threshold: clark # the best by the paper's own theory; the default is the truly best
    symbol_ratio: 0.5
    memory: 10
    log10_molecules: { from: 5, to: 9, step: 0.25 }
    receivers:
      - { detector: [fstd, matd], order: [0, 1, 2, 3] }
  short_sr025:
    <<: *short
    symbol_ratio: 0.25
    log10_molecules: { from: 7, to: 11.5, step: 0.25 }

  long_sr05: &long # Figs. 5 and 8
    <<: *paper
    symbol_ratio: 0.5
    memory: 100
    log10_molecules: { from: 5, to: 9, step: 0.25 }
    sinr_window: 10
    receivers:
      - { detector: fstd, order: [0, 1, 2, 3] }
      - { detector: [banded_mlsd, mlda], order: [0, 1, 2, 3], window: 2 }
      - { detector: mmse, window: 2 }
      - { detector: [ftd, atd] }
      - { detector: banded_mlsd, order: [0, 1, 2, 3], window: 2, tail: mean } # our other reading
  long_sr025:
    <<: *long
    symbol_ratio: 0.25
    memory: 200
    log10_molecules: { from: 7, to: 11.5, step: 0.25 }

  asymptotic_sr05: &asymptotic # Fig. 6
    <<: *long
    tables: sinr
    log10_molecules: { from: 2, to: 14, step: 0.1 }
    receivers:
      - { detector: fstd, order: [0, 1, 2, 3, 4] }
  asymptotic_sr025:
    <<: *asymptotic
    symbol_ratio: 0.25
    memory: 200

  window_sr025: # Fig. 7
    <<: *paper
    tables: ber
    symbol_ratio: 0.25
    memory: 200
    log10_molecules: 8.5
    min_errors: 5e4 # enough to decide claim 11 where both receivers fail
    receivers:
      - { detector: [banded_mlsd, mlda], order: [0, 1, 2, 3], window: [2, 3, 4, 5, 6, 7] }
      - { detector: mmse, window: [2, 3, 4, 5, 6, 7] }
      - { detector: banded_mlsd, order: [0, 1, 2, 3], window: [2, 3, 4, 5, 6, 7], tail: mean }

  convergence_sr05: # claim 15: banded MLSD with the whole memory, beside MLSD
    <<: *paper
    tables: ber
    max_bits: 1e6
    symbol_ratio: 0.5
    memory: 10
    log10_molecules: 4
    receivers:
      - { detector: banded_mlsd, order: [0, 1, 2, 3], window: 10 }
      - { detector: mlsd }

  # ---- Ours. ----

  clark_sr05: &clark # claims 2 and 3: MaTD's BER without Clark's approximation
    <<: *short
    tables: theory
    matd_theory: mvn
    receivers:
      - { detector: matd, order: [0, 1, 2, 3] }
  clark_sr025:
    <<: *clark
    symbol_ratio: 0.25
    log10_molecules: { from: 7, to: 11.5, step: 0.25 }

  exact_sr05: &exact # Fig. 9
    <<: *long
    tables: [sinr, theory]
    theory_arrivals: poisson
    log10_molecules: { from: 5, to: 9.5, step: 0.05 }
    receivers:
      - { detector: fstd, order: [0, 1, 2, 3] }
  exact_sr025:
    <<: *exact
    symbol_ratio: 0.25
    memory: 200
    log10_molecules: { from: 7, to: 12, step: 0.05 }

  molecules_needed: # Figs. 10 and 14
    <<: *paper
    tables: design
    target_ber: 1e-3
    symbol_ratio: [0.15, 0.2, 0.25, 0.35, 0.5, 0.7, 1, 1.4, 2]
    memory: 200
    receivers:
      - { detector: fstd, order: [0, 1, 2, 3] }
      - { detector: banded_mlsd, order: [0, 1, 2, 3], window: 2 }
      - { detector: matched }
      - { detector: mmse, window: 2, tail: covariance }
      - { detector: beam }
  flow_needed: # Fig. 14
    <<: *paper
    tables: design
    target_ber: 1e-3
    channel: drift_diffusion
    arrivals: poisson
    distance_um: 30
    drift_um_s: 80
    samples: 1
    noise: 1
    symbol_ratio: [0.15, 0.25, 0.5, 1]
    memory: 40
    receivers:
      - { detector: mmse, window: 20, tail: covariance }
      - { detector: beam }

  cost_sr025: # Fig. 12, and the headlines
    <<: *paper
    tables: design
    target_ber: 1e-3
    symbol_ratio: 0.25
    memory: 200
    receivers:
      - { detector: [fstd, matd], order: [0, 1, 2, 3] }
      - { detector: [ftd, atd, matched] }
      - { detector: [banded_mlsd, mlda], order: [0, 1, 2, 3], window: [2, 3, 5, 7] }
      - { detector: banded_mlsd, order: [0, 1, 2, 3], window: [2, 3, 5, 7, 10], tail: mean }
      - { detector: mmse, window: [2, 5, 20, 100, 200] }
      - { detector: [banded_mlsd, mlda], window: 2, tail: covariance }
      - { detector: mmse, window: [1, 2, 3, 5, 10, 20], tail: covariance }
      - { detector: dfe, window: 5 }
      - { detector: psp, window: 3 }
      - { detector: beam }

  mismatch_sr025: # Fig. 11
    <<: *paper
    tables: design
    target_ber: 1e-3
    symbol_ratio: 0.25
    memory: 200
    design_limit: false
    mismatch:
      distance: [-0.05, -0.01, 0.01, 0.05]
      molecules: [-0.2, 0.2]
      clock: [-0.5, 0.5]
    receivers:
      - { detector: fstd, order: 3 }
      - { detector: banded_mlsd, order: 3, window: 2 }
      - { detector: mmse, window: 2, tail: covariance }
      - { detector: beam }

  floor_sr025: # Fig. 11: the receivers are told a distance that is 5% too short
    <<: *paper
    tables: ber
    max_bits: 5e5
    shard_bits: 2.5e5
    symbol_ratio: 0.25
    memory: 200
    log10_molecules: [5.5, 6, 7, 8, 9]
    mismatch: { distance: 0.05 }
    receivers:
      - { detector: mmse, window: 2, tail: covariance }
      - { detector: beam }
      - { detector: beam, pilots: 64, frame_bits: 500 }

  pilots_sr025: &pilots # Fig. 13
    <<: *paper
    tables: ber
    max_bits: 4e5 # 2,000 trainings
    shard_bits: 2e5
    min_errors: 2000
    symbol_ratio: 0.25
    memory: 200
    log10_molecules: [5.3, 6]
    receivers:
      - { detector: banded_mlsd, order: [0, 1, 2, 3], pilots: &counts [16, 32, 64, 128, 256], frame_bits: 200 }
      - { detector: [dfe, beam], pilots: *counts, frame_bits: 200 }
  wander_sr025:
    <<: *pilots
    figure: true
    title: The background wanders by a factor of 1.6 (256 pilots, Sr 0.25, L = 200)
    max_bits: 2.5e5
    shard_bits: 2.5e5
    min_errors: 100
    log10_molecules: [6, 11]
    wander_noise: 0.5
    wander_symbols: [3, 30, 300, 3000]
    x_axis: wander_symbols
    receivers:
      - { detector: fstd, order: 3, pilots: 256, frame_bits: 500 }
      - { detector: [dfe, beam], pilots: 256, frame_bits: 500 }

  rate_paper: &rate # Fig. 15
    <<: *paper
    tables: design
    target_ber: 1e-3
    design_limit: false
    solve_for: molecules_per_bit
    bit_rate: [3, 6, 12, 24]
    memory_s: 8.3 # L = 200 at the paper's fastest rate
    receivers:
      - { detector: banded_mlsd, order: [0, 1, 2, 3], window: 5 }
      - { detector: mmse, window: 200 } # the whole memory
  rate_levels:
    <<: &beam
      <<: *rate
      max_bits: 3e5
      receivers: [{ detector: beam }]
    levels: [2, 4]
  rate_code:
    <<: *beam
    code: rlim_1_24_16
  rate_trellis_1: # A code's errors come in long bursts, so its intervals need more bits.
    <<: *beam
    max_bits: 7e5
    bit_rate: [3, 6]
    code: trellis_1_12
  rate_trellis_2: # At these rates it has half the work and shorter bursts, for a similar gain.
    <<: *beam
    max_bits: 6e5
    bit_rate: [12, 24]
    code: trellis_2_12
  rate_information:
    <<: *paper
    tables: information
    max_bits: 1600
    prob_one: [0.05, 0.1, 0.2]
    symbol_ratio: [0.07, 0.11, 0.18, 0.3, 0.5]
    memory_s: 8.3
    molecules: { from: 400, to: 1e5, points: 5 }
  rate_shaped:
    <<: *paper
    tables: information
    max_bits: 1600
    priors: [0.6, 0.21, 0.12, 0.07] # of four evenly spaced levels
    symbol_ratio: [0.22, 0.3, 0.45, 0.7]
    memory_s: 8.3
    molecules: { from: 1e3, to: 1e5, points: 7 }

  rare_paper: &rare # Fig. 16. Fig. 8 shows why these orders and receivers.
    <<: *paper
    tables: ber
    estimator: splitting
    max_bits: 5e7
    shard_bits: 5e7
    ber_floor: 1e-12
    symbol_ratio: 0.25
    memory: 200
    log10_molecules: { from: 9, to: 11.7, step: 0.15 }
    receivers:
      - { detector: [banded_mlsd, mlda], order: 3, window: 2 }
      - { detector: [fstd, matd], order: 3 }
  rare_beam:
    <<: *rare
    tables: [ber, limit]
    max_bits: 1e7
    log10_molecules: [4.85, 5.05, 5.25, 5.45, 5.55, 5.65, 5.75]
    receivers: [{ detector: beam }]

  # ---- Yours. Each gets results/<name>/*.csv and figures/<name>.png. ----
