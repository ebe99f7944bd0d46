"""Printers and engines. They know the IR and nothing of BPEL."""
