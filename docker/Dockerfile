FROM python:3.11-slim-bookworm AS build
WORKDIR /source
COPY . .
RUN python -m venv /opt/diverge \
    && /opt/diverge/bin/pip install --no-cache-dir -c constraints.txt .

FROM python:3.11-slim-bookworm
COPY --from=build /opt/diverge /opt/diverge
RUN useradd --uid 1000 --no-create-home diverge \
    && install -d -o diverge -m 1777 /workspace /prefect
# HOME is /tmp so that any user id will do. The runner's own server answers the health check.
ENV PATH=/opt/diverge/bin:$PATH \
    HOME=/tmp \
    PYTHONUNBUFFERED=1 \
    DO_NOT_TRACK=1 \
    PREFECT_SERVER_ANALYTICS_ENABLED=false \
    PREFECT_RUNNER_SERVER_ENABLE=true \
    PREFECT_RUNNER_SERVER_HOST=127.0.0.1 \
    PREFECT_RUNNER_SERVER_PORT=8080
USER diverge
WORKDIR /workspace
VOLUME /workspace
# Healthy while the scheduler keeps asking Prefect for due runs. The check goes past any proxy.
HEALTHCHECK --interval=60s --timeout=10s --start-period=120s \
    CMD ["python", "-c", "import urllib.request as r; r.build_opener(r.ProxyHandler({})).open('http://127.0.0.1:8080/health')"]
ENTRYPOINT ["diverge"]
CMD ["serve"]
