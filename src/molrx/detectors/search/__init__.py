"""The searches behind the detectors: decision feedback, Viterbi and per-survivor processing."""
