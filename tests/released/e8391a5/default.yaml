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
    matd_threshold: clark # as in the paper; the best one is the default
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

  # ---- Ours. ----

  clark_sr05: &clark # claim 2: MaTD's BER without Clark's approximation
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

  molecules_needed: # Fig. 10
    <<: *paper
    tables: design
    target_ber: 1e-3
    symbol_ratio: [0.15, 0.2, 0.25, 0.35, 0.5, 0.7, 1, 1.4, 2]
    memory: 200
    receivers:
      - { detector: fstd, order: [0, 1, 2, 3] }
      - { detector: [banded_mlsd, mlda], order: [0, 1, 2, 3], window: 2 }
      - { detector: matched }
      - { detector: [banded_mlsd, mlda, mmse], window: 2, tail: covariance }
      - { detector: psp, window: 3 }

  cost_sr025: # Fig. 12
    <<: *paper
    tables: design
    target_ber: 1e-3
    symbol_ratio: 0.25
    memory: 200
    receivers:
      - { detector: [fstd, matd], order: [0, 1, 2, 3] }
      - { detector: [ftd, atd, matched] }
      - { detector: [banded_mlsd, mlda], order: [0, 1, 2, 3], window: [2, 3, 5, 7] }
      - { detector: mmse, window: [2, 5, 20, 100, 200] }
      - { detector: [banded_mlsd, mlda], window: [2, 3, 5], tail: covariance }
      - { detector: mmse, window: [1, 2, 3, 5, 10, 20], tail: covariance }
      - { detector: dfe, window: [1, 2, 3, 5, 10] }
      - { detector: psp, window: [2, 3, 5] }

  mismatch_sr025: &mismatch # Fig. 11
    <<: *paper
    tables: [ber, design]
    target_ber: 1e-3
    symbol_ratio: 0.25
    memory: 200
    design_limit: false
    log10_molecules: 9
    mismatch:
      distance: &shares [-0.2, -0.05, -0.01, 0.01, 0.05, 0.2]
      diffusion: *shares
      molecules: *shares
      noise: *shares
      clock: [-0.5, -0.25, -0.1, 0.1, 0.25, 0.5]
    receivers:
      - { detector: fstd, order: 3 }
      - { detector: banded_mlsd, order: 3, window: 2 }
      - { detector: matched }
      - { detector: banded_mlsd, window: 2, tail: covariance }
      - { detector: mmse, window: 2, tail: covariance, uncertainty: [0, 0.2] }
  mismatch_sr05: # the same question at the paper's slower rate
    <<: *mismatch
    tables: design
    figure: true
    symbol_ratio: 0.5
    memory: 100
    receivers:
      - { detector: fstd, order: 1 }
      - { detector: matched }
      - { detector: [banded_mlsd, mmse], window: 2, tail: covariance }

  trained_sr025: &trained # Fig. 11c
    <<: *paper
    tables: ber
    max_bits: 2e6 # 2,000 trainings
    shard_bits: 2.5e5
    min_errors: 100
    symbol_ratio: 0.25
    memory: 200
    log10_molecules: [6, 11]
    mismatch: { distance: [-0.2, 0.2], diffusion: [-0.2, 0.2], molecules: [-0.2, 0.2] }
    receivers:
      - { detector: [fstd, banded_mlsd, mlda], order: [0, 1, 2, 3], pilots: 256 }
      - { detector: [mmse, dfe], window: 4, pilots: 256 }
      - { detector: psp, pilots: [256, 64] }

  pilots_sr025: # Fig. 13
    <<: *trained
    max_bits: 1e6
    log10_molecules: [5.3, 6, 11]
    mismatch: {}
    receivers:
      - { detector: [fstd, banded_mlsd, mlda], order: [0, 1, 2, 3], pilots: &counts [16, 32, 64, 128, 256, 512] }
      - { detector: [mmse, dfe], window: 4, pilots: *counts }
      - { detector: dfe, pilots: *counts, adapt: true }
      - { detector: psp, pilots: *counts }
  long_tail_sr025: # PSP fits 256 symbols of a pulse that lasts 5,000
    <<: *trained
    memory: 5000
    log10_molecules: 6
    mismatch: {}
    receivers:
      - { detector: psp, pilots: [256, 64] }
  wander_sr025: # where the derivative wins
    <<: *trained
    figure: true
    title: The background wanders by a factor of 1.6 (256 pilots, Sr 0.25, L = 200)
    max_bits: 2.5e5
    mismatch: {}
    wander_noise: 0.5
    wander_symbols: [3, 30, 300, 3000]
    x_axis: wander_symbols
    receivers:
      - { detector: [fstd, banded_mlsd], order: 3, pilots: 256 }
      - { detector: dfe, pilots: 256, adapt: [false, true] }
      - { detector: psp, pilots: 256 }

  # ---- Yours. Each gets results/<name>/*.csv and figures/<name>.png. ----
