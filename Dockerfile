# The full image has the compiler that SQLite may need.
FROM node:24-bookworm AS build
WORKDIR /app
COPY package.json package-lock.json .npmrc tsconfig.json ./
COPY scripts/ready.js scripts/
COPY src src
# Installing builds it too.
RUN npm ci --no-audit --no-fund && npm prune --omit=dev --ignore-scripts

FROM node:24-bookworm-slim
WORKDIR /app
COPY --from=build /app/node_modules node_modules
COPY --from=build /app/dist dist
COPY migrations migrations
# The pattern makes longhaul.yaml optional.
COPY --chmod=644 package.json longhaul.yam[l] ./
# Open to any user id, because Compose runs the containers as the user who owns memories/ on the host.
RUN mkdir -m 777 data memories && ln -s /app/dist/cli/main.js /usr/local/bin/longhaul && chmod 755 dist/cli/main.js
USER node
EXPOSE 8420
CMD ["longhaul", "serve"]
