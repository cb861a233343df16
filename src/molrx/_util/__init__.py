"""Helpers that belong to no step of the link: arrays, argument checks, progress and syntax."""
