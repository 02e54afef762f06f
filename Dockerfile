FROM python:3.11-slim-bookworm AS build
ENV PIP_NO_CACHE_DIR=1 PIP_DISABLE_PIP_VERSION_CHECK=1
WORKDIR /src
# Dependencies first, so that a change to the source reuses this layer.
COPY deploy/requirements.txt ./
RUN python3 -m venv /opt/tacita \
 && /opt/tacita/bin/pip install --require-hashes --only-binary :all: -r requirements.txt
COPY pyproject.toml README.md LICENSE ./
COPY clients clients
COPY examples examples
COPY filters filters
COPY service service
RUN /opt/tacita/bin/pip install --no-deps . \
 && /opt/tacita/bin/pip check

FROM python:3.11-slim-bookworm
RUN useradd --uid 10001 --no-create-home --home-dir /data tacita \
 && install -d -o tacita -g tacita /data
COPY --from=build /opt/tacita /opt/tacita
# Everything that is ever written goes under /data, so the root file system can be read-only.
ENV PATH=/opt/tacita/bin:$PATH \
    HOME=/data \
    TMPDIR=/data \
    TACITA_HOST=0.0.0.0 \
    TACITA_PORT=8000 \
    TACITA_STORE=/data/tacita.db
# A number, so that Kubernetes can tell that it is not root.
USER 10001:10001
WORKDIR /data
VOLUME /data
EXPOSE 8000
HEALTHCHECK --interval=10s --timeout=5s --start-period=30s \
  CMD ["python", "-c", "import http.client, os; c = http.client.HTTPConnection('127.0.0.1', int(os.environ['TACITA_PORT'])); c.request('GET', '/readyz'); raise SystemExit(c.getresponse().status != 200)"]
ENTRYPOINT ["tacita"]
CMD ["serve"]
