FROM python:3.11-slim-bookworm AS build
WORKDIR /usr/src/univyc
COPY . .
RUN python -m venv /opt/univyc \
    && /opt/univyc/bin/pip install --no-cache-dir --constraint constraints.txt ".[postgres,optimiser]" \
    && mkdir -p /var/lib/univyc

FROM python:3.11-slim-bookworm
COPY --from=build /opt/univyc /opt/univyc
# The one folder that the service may write to: for exports, backups, and SQLite if no database is named.
COPY --from=build --chown=10001:10001 /var/lib/univyc /var/lib/univyc
WORKDIR /var/lib/univyc
USER 10001:10001
ENV PATH=/opt/univyc/bin:$PATH UNIVYC_HTTP_HOST=0.0.0.0 UNIVYC_HTTP_PORT=8080
EXPOSE 8080
# /healthz and not /readyz, since a standby is healthy too.
HEALTHCHECK --interval=10s --timeout=5s --start-period=30s \
    CMD ["python", "-c", "import http.client, os; web = http.client.HTTPConnection('127.0.0.1', int(os.environ['UNIVYC_HTTP_PORT'])); web.request('GET', '/healthz'); assert web.getresponse().status == 200"]
ENTRYPOINT ["univyc"]
CMD ["serve"]
