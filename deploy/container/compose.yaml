# NOT RUN: the project's tests have no container engine. They check lanyard.yaml beside this file.
#
#   printf 'MASTER_KEY=%s\nDATABASE_PASSWORD=%s\n' $(openssl rand -hex 32) $(openssl rand -hex 32) > .env
#   docker compose up -d
#   docker compose exec lanyard lanyard invite --config /etc/lanyard/lanyard.yaml
#   docker compose exec lanyard lanyard operator-link --config /etc/lanyard/lanyard.yaml
services:
  lanyard:
    build: {context: ../.., dockerfile: deploy/container/Containerfile}
    environment:
      MASTER_KEY: ${MASTER_KEY:?make .env first}
      DATABASE_URL: postgres://lanyard:${DATABASE_PASSWORD:?make .env first}@database/lanyard?sslmode=disable
    ports: ["127.0.0.1:8080:8080"]
    volumes: ["./lanyard.yaml:/etc/lanyard/lanyard.yaml:ro"]
    read_only: true
    tmpfs: [/tmp]
    cap_drop: [ALL]
    security_opt: ["no-new-privileges:true"]
    stop_grace_period: 60s
    restart: unless-stopped
    depends_on:
      database: {condition: service_healthy}

  database:
    image: postgres:17
    environment:
      POSTGRES_USER: lanyard
      POSTGRES_PASSWORD: ${DATABASE_PASSWORD:?make .env first}
    volumes: ["database:/var/lib/postgresql/data"]
    healthcheck:
      test: [CMD, pg_isready, -h, 127.0.0.1, -U, lanyard]
      interval: 2s
      retries: 30
    restart: unless-stopped

volumes:
  database:
