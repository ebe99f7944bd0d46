# MCTK 3, from an installation in the folder given-mctk: its jar, or its folder with the classes.
ARG BASE=debian:bookworm-slim
FROM $BASE
RUN apt-get update \
 && apt-get install -y --no-install-recommends default-jdk-headless \
 && rm -rf /var/lib/apt/lists/*
COPY given-mctk /opt/mctk
RUN cd /opt/mctk && chmod -R a+rX . \
 && { grep -rqs edu/wis/jtlv/env/Env --include='*.jar' --include=Env.class . \
      || { echo "There are no classes of MCTK 3 in what was given."; exit 1; }; }
ENV MCTK_HOME=/opt/mctk
LABEL bpelc.programs="java javac"
USER 65534:65534
WORKDIR /work
