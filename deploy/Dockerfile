# The server. Build from the top of the checkout: docker build -f deploy/Dockerfile .
FROM python:3.13 AS build
COPY . /source
RUN python -m venv /opt/wearline \
    && /opt/wearline/bin/pip install --no-cache-dir "/source[server,postgres]"

FROM python:3.13-slim
COPY --from=build /opt/wearline /opt/wearline
RUN useradd --system --uid 900 --create-home --home-dir /data wearline
ENV PATH=/opt/wearline/bin:$PATH
USER wearline
WORKDIR /data
VOLUME /data
EXPOSE 8080
HEALTHCHECK CMD ["python", "-c", "import urllib.request as r; r.urlopen('http://127.0.0.1:8080/healthz')"]
ENTRYPOINT ["wearline"]
CMD ["serve", "--host", "0.0.0.0"]
