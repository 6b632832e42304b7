# One image for Prefect's server, the worker and the `offtake` command, so that their versions always agree.
FROM python:3.11-slim

COPY . /src
RUN pip install --no-cache-dir --constraint /src/constraints.txt /src && rm -r /src \
    && useradd --create-home offtake && install --directory --owner offtake /home/offtake/reports /home/offtake/logins

ENV DO_NOT_TRACK=1 GX_ANALYTICS_ENABLED=false PREFECT_SERVER_ANALYTICS_ENABLED=false
COPY deployments/prefect.yaml /home/offtake/
USER offtake
WORKDIR /home/offtake
