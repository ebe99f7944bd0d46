"""From verdicts to findings: each mistake once, at the line to mend. `collect.py` puts the parts together."""
