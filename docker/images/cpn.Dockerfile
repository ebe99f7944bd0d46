# cpncheck, which builds the state space of a net from CPN Tools.
ARG BASE=debian:bookworm-slim
FROM $BASE
RUN apt-get update \
 && apt-get install -y --no-install-recommends ca-certificates python3-venv \
 && rm -rf /var/lib/apt/lists/*
RUN python3 -m venv /opt/python && /opt/python/bin/pip install --no-cache-dir --only-binary :all: 'cpncheck==0.2.1'
ENV PATH=/opt/python/bin:$PATH
LABEL bpelc.modules="cpncheck"
USER 65534:65534
WORKDIR /work
