"""Mistakes that people often make and that break no check."""
