# Storm, as the wheel of stormpy.
ARG BASE=debian:bookworm-slim
FROM $BASE
RUN apt-get update \
 && apt-get install -y --no-install-recommends ca-certificates python3-venv libatomic1 \
 && rm -rf /var/lib/apt/lists/*
RUN python3 -m venv /opt/python && /opt/python/bin/pip install --no-cache-dir --only-binary :all: 'stormpy>=2,<3'
ENV PATH=/opt/python/bin:$PATH
RUN python3 -c "import stormpy"
LABEL bpelc.modules="stormpy"
USER 65534:65534
WORKDIR /work
