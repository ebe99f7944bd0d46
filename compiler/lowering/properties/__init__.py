"""Monitors for what the user asks: the atoms of formulas, scenarios and data races."""
