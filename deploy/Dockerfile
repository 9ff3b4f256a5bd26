# Build it from the repository's root: docker build -f deploy/Dockerfile -t scanweave .

# Any image with Rust 1.95, C and C++ compilers, and glibc 2.34 or later, whose static programs can look names up.
ARG BASE=rust:1.95-bookworm

FROM ${BASE} AS build
WORKDIR /source
COPY . .
# The flag is for the last crate alone, because procedural macros cannot be linked statically.
RUN cargo rustc --locked --release --bin scanweave -- -C target-feature=+crt-static -C strip=symbols \
    && sh deploy/lay-out.sh target/release/scanweave /image \
    && rm -r target

FROM scratch
COPY --from=build /image/system /
# A new volume takes its owner from the folder that it covers.
COPY --from=build --chown=65532:65532 /image/volumes /
USER 65532:65532
ENV PATH=/bin SCANWEAVE_DATA=/data SCANWEAVE_LISTEN=0.0.0.0:7400 SCANWEAVE_HTTP=0.0.0.0:7480
EXPOSE 7400 7480
# This asks only whether the node runs. A worker whose master is away is well, and must not be restarted for it.
HEALTHCHECK --interval=5s --timeout=10s --start-period=10s --retries=3 CMD ["scanweave", "health"]
CMD ["scanweave", "--help"]
