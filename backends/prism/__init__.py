"""PRISM's language, which Storm reads too, and PRISM's command line."""
