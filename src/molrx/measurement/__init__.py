"""Decoding measured traces with receivers that are fitted on known bits.

Start with `decoding.py`, which lists the steps. docs/measurements.md explains the method.
"""
