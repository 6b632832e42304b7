# PostgreSQL, Prefect's server, a worker and the desk. From this folder, with a password of letters and digits:
#
#   export POSTGRES_PASSWORD=... OFFTAKE_TIME_ZONE=Asia/Shanghai
#   docker compose up --build --detach
#   docker compose exec worker offtake demo --today
#   docker compose run --rm desk offtake login NAME    # the desk does not start until it has a login
#
# The desk is then at http://127.0.0.1:8400, Prefect's UI at http://127.0.0.1:4200, and the database at 127.0.0.1:5432.
name: offtake

x-offtake: &offtake
  build:
    context: ..
    dockerfile: deployments/Dockerfile
  init: true
  restart: unless-stopped

services:
  postgres:
    image: postgres:15
    restart: unless-stopped
    environment:
      POSTGRES_USER: offtake
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?choose a password for the database}
    configs:
      - source: prefect-database
        target: /docker-entrypoint-initdb.d/prefect.sql
    ports:
      - 127.0.0.1:5432:5432
    volumes:
      - database:/var/lib/postgresql/data
    healthcheck:
      test: [CMD, pg_isready, --host, 127.0.0.1, --username, offtake]
      interval: 5s
      retries: 20

  prefect:
    <<: *offtake
    # 0.0.0.0 is the container's own network. The host publishes the port on loopback only.
    command: prefect server start --host 0.0.0.0
    environment:
      PREFECT_SERVER_DATABASE_CONNECTION_URL: postgresql+asyncpg://offtake:${POSTGRES_PASSWORD}@postgres/prefect
      PREFECT_SERVER_CORS_ALLOWED_ORIGINS: http://127.0.0.1:4200
      PREFECT_SERVER_UI_API_URL: /api
      PREFECT_SERVER_UI_SHOW_PROMOTIONAL_CONTENT: "false"
      PREFECT_SERVER_UI_STATIC_DIRECTORY: /home/offtake/ui
    ports:
      - 127.0.0.1:4200:4200
    depends_on:
      postgres:
        condition: service_healthy
    healthcheck:
      test: [CMD, python, -c, "import urllib.request as r; r.urlopen('http://127.0.0.1:4200/api/health')"]
      interval: 5s
      retries: 40

  worker:
    <<: *offtake
    command:
      - sh
      - -c
      - >-
        prefect work-pool create offtake --type process --overwrite
        && prefect --no-prompt deploy --all
        && exec prefect worker start --pool offtake
    environment: &service
      PREFECT_API_URL: http://prefect:4200/api
      OFFTAKE_DATABASE_URL: postgresql+psycopg://offtake:${POSTGRES_PASSWORD}@postgres/offtake
      OFFTAKE_ALERT_URLS: ${OFFTAKE_ALERT_URLS:-}
      OFFTAKE_TIME_ZONE: ${OFFTAKE_TIME_ZONE:-UTC}
    volumes:
      - reports:/home/offtake/reports
    depends_on:
      prefect:
        condition: service_healthy

  desk:
    <<: *offtake
    command: offtake desk --host 0.0.0.0
    environment:
      <<: *service
      OFFTAKE_DESK_LOGINS: /home/offtake/logins/offtake.logins
    ports:
      - 127.0.0.1:8400:8400
    volumes:
      - reports:/home/offtake/reports
      - logins:/home/offtake/logins
    depends_on:
      postgres:
        condition: service_healthy

configs:
  prefect-database:
    content: CREATE DATABASE prefect;

volumes:
  database:
  logins:
  reports:
