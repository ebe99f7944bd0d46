# PRISM, from the release archive in the folder given-prism if there is one, else from its authors.
ARG BASE=debian:bookworm-slim
FROM $BASE AS unpacked
ARG VERSION=4.10.1
# The first name is there so that the second may match nothing.
COPY prism.Dockerfile given-prism* /given/
RUN cd /given && rm prism.Dockerfile && if [ -z "$(ls)" ]; then \
        apt-get update && apt-get install -y --no-install-recommends ca-certificates curl \
        && case "$(uname -m)" in aarch64) chip=arm ;; *) chip=x86 ;; esac \
        && curl -fsSLO "https://github.com/prismmodelchecker/prism/releases/download/v$VERSION/prism-$VERSION-linux64-$chip.tar.gz"; \
    fi
RUN cd /given && for each in *.tar *.tar.gz *.tgz; do [ ! -f "$each" ] || { tar -xf "$each" && rm "$each"; }; done \
 && home=$(find "$PWD" -maxdepth 3 -path '*/bin/prism' | head -n 1) \
 && { [ -n "$home" ] || { echo "There is no bin/prism in what was given. A release for Linux is needed, not the source."; exit 1; }; } \
 && cp -r "${home%/bin/prism}" /opt/prism && cd /opt/prism && sh install.sh silent && chmod -R a+rX .

FROM $BASE
RUN apt-get update \
 && apt-get install -y --no-install-recommends default-jre-headless \
 && rm -rf /var/lib/apt/lists/*
COPY --from=unpacked /opt/prism /opt/prism
ENV PATH=/opt/prism/bin:$PATH
RUN prism -version
LABEL bpelc.programs="prism"
USER 65534:65534
WORKDIR /work
