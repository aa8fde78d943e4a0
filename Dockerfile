# Any image with Python 3.11 or later and its venv module will do.
ARG BASE=python:3.11-slim-bookworm

FROM $BASE AS build
WORKDIR /src
COPY pyproject.toml constraints.txt README.md ./
COPY service service
RUN python -m venv /opt/indexfeed \
    && /opt/indexfeed/bin/pip install --no-cache-dir -c constraints.txt '.[postgres,avro]'

FROM $BASE
COPY --from=build /opt/indexfeed /opt/indexfeed
RUN install -d -o 10001 -g 10001 /data
# Nothing is written but below /data, so the root file system can be read-only.
ENV PATH=/opt/indexfeed/bin:$PATH \
    PYTHONDONTWRITEBYTECODE=1 \
    TMPDIR=/data \
    INDEXFEED_DATA_DIR=/data \
    INDEXFEED_HOST=0.0.0.0 \
    INDEXFEED_HEALTH_PORT=8080
USER 10001:10001
EXPOSE 8080
ENTRYPOINT ["indexfeed"]
CMD ["--help"]
