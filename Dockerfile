# Both npm stages ignore scripts: `prepare` would build before the sources are there.
FROM node:24-slim AS build
WORKDIR /build
COPY package.json package-lock.json ./
RUN npm ci --ignore-scripts --no-audit --no-fund
COPY . .
RUN npm run build

FROM node:24-slim AS package
WORKDIR /opt/htgate
COPY package.json package-lock.json LICENSE ./
RUN npm ci --omit=dev --ignore-scripts --no-audit --no-fund
COPY --from=build /build/dist ./dist
RUN find . -type f \( -name '*.map' -o -name '*.d.ts' -o -name '*.d.[cm]ts' -o -name .tsbuildinfo \) -delete
# Copied files keep the modes of the checkout, which a strict umask leaves unreadable to others.
RUN chmod -R a+rX . && chmod a+x dist/cli/main.js

FROM node:24-slim
# An init as process 1 reaps orphans, such as the children of a `command` check that was killed for taking too long.
RUN apt-get update && apt-get install -y --no-install-recommends tini && rm -rf /var/lib/apt/lists/*
COPY --from=package /opt/htgate /opt/htgate
# A new named volume takes its owner and first files from the image, so `htgate user add` can write to it.
RUN ln -s /opt/htgate/dist/cli/main.js /usr/local/bin/htgate \
  && install -d -o 1000 -g 1000 /etc/htgate /var/lib/htgate \
  && install -d -m 700 -o 1000 -g 1000 /var/lib/htgate-state \
  && install -m 640 -o 1000 -g 1000 /dev/null /var/lib/htgate/users.htpasswd \
  && install -m 640 -o 1000 -g 1000 /dev/null /var/lib/htgate/users.htgroup
# For `state_dir`. It is not inside /var/lib/htgate, where user files may be mounted read-only.
VOLUME /var/lib/htgate-state
ENV NODE_ENV=production
# htgate.yaml is looked for here. Without one, the environment is the config.
WORKDIR /etc/htgate
# By number, so that Kubernetes can tell that it is not root.
USER 1000:1000
EXPOSE 8080
HEALTHCHECK --interval=30s --timeout=10s --start-period=10s CMD ["htgate", "health"]
# With -s, tini also reaps where it is not process 1, as under `docker run --init`.
ENTRYPOINT ["tini", "-s", "--", "htgate"]
CMD ["serve"]
