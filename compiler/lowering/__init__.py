"""The meaning of BPEL, written down once: from the syntax tree to the IR."""
