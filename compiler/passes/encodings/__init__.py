"""Passes that encode a check or a formula in a finite network, in the form that a checker takes."""
