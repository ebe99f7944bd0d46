"""Coloured nets in the format of CPN Tools, and cpncheck, which explores them."""
