"""Access to input files, on disk or in archives, and the parsing of XML."""
