# The same image as `make image`, for those who build with Docker or buildah.
ARG BUILDER=docker.io/library/golang:1.26

FROM --platform=$BUILDPLATFORM $BUILDER AS build
WORKDIR /src
COPY go.mod go.sum ./
RUN go mod download
COPY api api
COPY controllers controllers
COPY server server
ARG TARGETARCH
ARG VERSION=dev
RUN CGO_ENABLED=0 GOOS=linux GOARCH=$TARGETARCH go build -gcflags=all=-dwarf=false \
      -ldflags "-s -w -X main.version=$VERSION" \
      -o /out/root/usr/local/bin/ ./server/cmd/dfcache ./controllers/cmd/dfcache-operator \
 && mkdir -m 1777 /out/root/tmp \
 && mkdir -p /out/home/data

FROM scratch
COPY --from=build /out/root/ /
COPY --from=build --chown=65532:65532 /out/home/ /
ARG VERSION=dev
LABEL org.opencontainers.image.title=DragonflyCache org.opencontainers.image.version=$VERSION
ENV PATH=/usr/local/bin
USER 65532:65532
WORKDIR /data
EXPOSE 6379
ENTRYPOINT ["dfcache"]
