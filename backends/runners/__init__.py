"""Runners, which execute a model checker's programs on this machine or in a Docker container."""
