# From the repository's root: docker build -f deploy/Dockerfile -t aerotwin:0.3.0 .
FROM python:3.11.13-slim-bookworm AS base
ENV PATH=/opt/aerotwin/bin:$PATH

FROM base AS build
WORKDIR /source
COPY . .
RUN python -m venv /opt/aerotwin && pip install --no-cache-dir -c constraints.txt .

FROM base
RUN useradd --uid 10001 --user-group --home-dir /var/lib/aerotwin --shell /usr/sbin/nologin --no-log-init aerotwin \
    && install -d -o aerotwin -g aerotwin /var/lib/aerotwin /var/cache/aerotwin
COPY --from=build /opt/aerotwin /opt/aerotwin
# The model is compiled for the processor that runs it, so it is kept in a volume and not in the image.
ENV AEROTWIN_CACHE_DIR=/var/cache/aerotwin XDG_CACHE_HOME=/var/cache/aerotwin OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1
VOLUME ["/var/lib/aerotwin", "/var/cache/aerotwin"]
USER 10001:10001
WORKDIR /plants
EXPOSE 8080 4841
HEALTHCHECK --interval=60s --timeout=20s --start-period=5m \
    CMD ["python", "-c", "import http.client as h; c = h.HTTPConnection('127.0.0.1', 8080, timeout=15); c.request('GET', '/healthz'); raise SystemExit(c.getresponse().status != 200)"]
ENTRYPOINT ["twin"]
CMD ["run", "plant.toml"]
