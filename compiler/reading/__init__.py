"""Parsers for the input files: BPEL, WSDL, XML Schema, PNML, sequence diagrams, descriptors and project files."""
