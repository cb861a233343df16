"""Decoding measured traces with receivers that are fitted on known bits."""
