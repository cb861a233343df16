"""Error rates and SINR by analysis."""
