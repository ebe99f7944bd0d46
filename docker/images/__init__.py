"""A Dockerfile for each checker. They are package data, so that `bpelc tools build` works from a wheel."""
