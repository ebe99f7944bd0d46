# SPIN, with the C compilers that its verifiers need.
ARG BASE=debian:bookworm-slim
FROM $BASE
RUN apt-get update \
 && apt-get install -y --no-install-recommends spin tcc gcc libc6-dev \
 && rm -rf /var/lib/apt/lists/*
LABEL bpelc.programs="spin tcc gcc"
USER 65534:65534
WORKDIR /work
