# Built by `make image`, whose context holds the static binaries and an empty data/.
FROM scratch
COPY hhnode hhctl /usr/bin/
# A new volume takes its owner from this folder.
COPY --chown=65532:65532 data /data
USER 65532:65532
# Variables, not flags, so that the health check sees them too.
ENV HH_LISTEN=0.0.0.0:7400 HH_DATA=/data/node TMPDIR=/data
VOLUME /data
EXPOSE 7400 7401 7402 7402/udp
HEALTHCHECK --interval=5s --timeout=5s --start-period=60s CMD ["hhnode", "--probe"]
ENTRYPOINT ["hhnode"]
