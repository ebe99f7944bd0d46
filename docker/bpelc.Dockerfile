# bpelc itself, with SPIN. The context is the top of the repository.
ARG BASE=debian:bookworm-slim
FROM $BASE
RUN apt-get update \
 && apt-get install -y --no-install-recommends ca-certificates python3-venv spin tcc gcc libc6-dev \
 && rm -rf /var/lib/apt/lists/*
COPY . /source
RUN python3 -m venv /opt/python \
 && /opt/python/bin/pip install --no-cache-dir --constraint /source/constraints.txt /source
ENV PATH=/opt/python/bin:$PATH LC_ALL=C.UTF-8
USER 65534:65534
WORKDIR /work
ENTRYPOINT ["bpelc"]
