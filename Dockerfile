FROM node:22-bookworm-slim AS build
WORKDIR /app
COPY package.json package-lock.json .npmrc ./
# No install scripts: they fetch test tools and an ffmpeg, and the image has Debian's.
RUN npm ci --ignore-scripts --no-audit --no-fund
COPY tsconfig.json ./
COPY scripts scripts
COPY cli cli
COPY src src
RUN npm run prepare && npm prune --omit=dev --omit=optional --ignore-scripts --no-audit --no-fund

FROM node:22-bookworm-slim
RUN apt-get update \
  && apt-get install -y --no-install-recommends ffmpeg ca-certificates \
  && rm -rf /var/lib/apt/lists/* \
  && install -d -o node -g node /data /work
COPY --from=build /app/package.json /app/
COPY --from=build /app/node_modules /app/node_modules
COPY --from=build /app/dist /app/dist
USER node
WORKDIR /data
EXPOSE 8080
ENTRYPOINT ["node", "/app/dist/cli/main.js"]
# The server refuses this address unless REELPACK_TOKEN is set.
CMD ["serve", "--host", "0.0.0.0", "--data-dir", "/data"]
