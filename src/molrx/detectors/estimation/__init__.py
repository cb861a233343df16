"""The models that detectors are built on, from a link or from known bits."""
