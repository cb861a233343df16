"""Users' own functions and classes as detectors, and the loader of their files."""
