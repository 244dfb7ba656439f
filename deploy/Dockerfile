# From the repository's root: docker build -f deploy/Dockerfile -t n1stream:0.2.0 .
FROM python:3.11-slim-bookworm AS build
# For CGMES, XIIDM or pandapower files: --build-arg EXTRAS="[cgmes,pandapower]"
ARG EXTRAS=""
WORKDIR /source
COPY . .
# requirements.txt pins every version.
# hadolint ignore=DL3013
RUN python -m venv /opt/n1stream \
    && /opt/n1stream/bin/pip install --no-cache-dir --constraint requirements.txt ".${EXTRAS}"

FROM python:3.11-slim-bookworm
COPY --from=build /opt/n1stream /opt/n1stream
RUN groupadd --gid 10001 n1stream \
    && useradd --uid 10001 --gid 10001 --no-log-init --no-create-home n1stream \
    && install -d -o 10001 -g 10001 /var/cache/n1stream
ENV PATH=/opt/n1stream/bin:$PATH \
    N1_CACHE_DIR=/var/cache/n1stream \
    N1_HTTP__HOST=0.0.0.0 \
    N1_HTTP__PORT=8080
USER 10001:10001
# The kernels fit the builder's processor. On another model they are compiled again, at the first start.
RUN ["python", "-c", "import n1engine; n1engine.warm_up(physics='ac')"]
EXPOSE 8080
HEALTHCHECK --interval=10s --timeout=5s --start-period=5m \
    CMD ["python", "-c", "import http.client as h, os; c = h.HTTPConnection('127.0.0.1', int(os.environ['N1_HTTP__PORT'])); c.request('GET', '/readyz'); raise SystemExit(c.getresponse().status != 200)"]
ENTRYPOINT ["n1"]
CMD ["--help"]
