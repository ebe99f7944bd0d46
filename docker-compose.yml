# Each service sees the current folder as /work, and has no network. docs/how-to/containers.md has more.
#
#   docker compose run --rm bpelc verify process.bpel
#   docker compose run --rm spin -run model.pml

x-service: &service
  network_mode: none
  hostname: localhost
  user: "${BPELC_USER:-1000:1000}"
  volumes: ["${PWD:-.}:/work"]

x-build: &build
  context: docker/images
  args: {BASE: "${BPELC_BASE:-debian:bookworm-slim}"}

services:
  bpelc:
    <<: *service
    image: ${BPELC_IMAGES:-bpelc}
    build: {<<: *build, context: ., dockerfile: docker/bpelc.Dockerfile}
  spin:
    <<: *service
    image: ${BPELC_IMAGES:-bpelc}-spin
    build: {<<: *build, dockerfile: spin.Dockerfile}
    entrypoint: [spin]
  storm:
    <<: *service
    image: ${BPELC_IMAGES:-bpelc}-storm
    build: {<<: *build, dockerfile: storm.Dockerfile}
    entrypoint: [python]
  cpn:
    <<: *service
    image: ${BPELC_IMAGES:-bpelc}-cpn
    build: {<<: *build, dockerfile: cpn.Dockerfile}
    entrypoint: [cpncheck]
  prism:
    <<: *service
    image: ${BPELC_IMAGES:-bpelc}-prism
    build: {<<: *build, dockerfile: prism.Dockerfile}
    entrypoint: [prism]
  nusmv:
    <<: *service
    image: ${BPELC_IMAGES:-bpelc}-nusmv
    build: {<<: *build, dockerfile: nusmv.Dockerfile}
    entrypoint: [NuSMV]
  mctk:
    <<: *service
    image: ${BPELC_IMAGES:-bpelc}-mctk
    build: {<<: *build, dockerfile: mctk.Dockerfile}
    entrypoint: [java]
