# REELPACK_TOKEN=<a long secret> docker compose up --build --scale worker=4
x-reelpack: &reelpack
  build: .
  restart: unless-stopped
  depends_on:
    redis:
      condition: service_healthy

x-farm: &farm
  REELPACK_QUEUE: redis://redis:6379
  REELPACK_WORK_DIR: /work

services:
  server:
    <<: *reelpack
    environment:
      <<: *farm
      REELPACK_TOKEN: ${REELPACK_TOKEN:?set REELPACK_TOKEN to a long secret}
    ports:
      - 127.0.0.1:8080:8080
    volumes:
      - data:/data
      - work:/work

  worker:
    <<: *reelpack
    command: [worker]
    environment: *farm
    volumes:
      - work:/work
    deploy:
      replicas: 2

  redis:
    image: redis:7-alpine
    # Nothing is saved: after a restart the server submits its tasks again.
    command: [redis-server, --save, "", --maxmemory-policy, noeviction]
    restart: unless-stopped
    healthcheck:
      test: [CMD, redis-cli, ping]
      interval: 2s

volumes:
  data:
  work:
