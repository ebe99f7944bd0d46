"""Coloured Petri nets in the format of CPN Tools, and the engine that explores them with cpncheck."""
