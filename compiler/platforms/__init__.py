"""Vendor extensions to BPEL, with a module per vendor."""
