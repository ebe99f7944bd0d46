# NuSMV, from an installation for Linux in the folder given-nusmv: the program, its folder, or a tar archive.
ARG BASE=debian:bookworm-slim
FROM $BASE
RUN apt-get update \
 && apt-get install -y --no-install-recommends libedit2 libgmp10 libxml2 xz-utils \
 && rm -rf /var/lib/apt/lists/*
COPY given-nusmv /opt/nusmv
RUN cd /opt/nusmv && for each in *.tar *.tar.* *.tgz; do [ ! -f "$each" ] || { tar -xf "$each" && rm "$each"; }; done \
 && program=$(find "$PWD" -type f -name NuSMV | head -n 1) \
 && { [ -n "$program" ] || { echo "There is no program NuSMV in what was given."; exit 1; }; } \
 && chmod -R a+rX . && chmod a+x "$program" && ln -s "$program" /usr/local/bin/NuSMV \
 && find "$PWD" -name 'lib*.so*' -printf '%h\n' | sort -u > /etc/ld.so.conf.d/nusmv.conf && ldconfig \
 && echo quit | NuSMV -int
LABEL bpelc.programs="NuSMV"
USER 65534:65534
WORKDIR /work
