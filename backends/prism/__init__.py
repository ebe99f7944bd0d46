"""The backend for PRISM: its modelling language, which Storm reads too, and its command line."""
