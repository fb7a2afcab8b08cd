#!/usr/bin/env bash
# Usage: hack/dist.sh VERSION NAME:TAG DIR
# Writes a release to DIR, which must not exist. Its charts and install.yaml name the given image.
set -euo pipefail
cd "$(dirname "${BASH_SOURCE[0]}")/.."

die() { echo "dist: $*" >&2; exit 1; }

(($# == 3)) || die "usage: hack/dist.sh VERSION NAME:TAG DIR"
version=$1 image=$2 out=$3
[[ $version =~ ^v[0-9]+\.[0-9]+\.[0-9]+(-[[:alnum:].-]+)?$ ]] || die "VERSION must look like v1.2.3, not '$version'"
[[ ${image##*/} == *:* && $image != *@* ]] || die "IMG must be NAME:TAG, not '$image'"
read -ra platforms <<<"${PLATFORMS:-linux/amd64 linux/arm64 darwin/amd64 darwin/arm64}"

work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
mkdir "$work/dist"
hack/manifests.sh "$image" >"$work/dist/install.yaml"

for platform in "${platforms[@]}"; do
	name=dragonflycache-$version-${platform/\//-}
	echo "dist: building $name" >&2
	CGO_ENABLED=0 GOOS=${platform%/*} GOARCH=${platform#*/} \
		go build -ldflags "-s -w -X main.version=$version" -o "$work/$name/" ./server/cmd/... ./controllers/cmd/...
	tar -C "$work" -czf "$work/dist/$name.tar.gz" "$name"
done
go run ./hack/image -tag "$image" -version "$version" \
	-output "$work/dist/dragonflycache-$version-image.tar" "$work/dragonflycache-$version"-linux-*

for chart in dfcache-operator dfcache; do
	cp -R "charts/$chart" "$work/$chart"
	sed -e "s|image: localhost/dragonflycache:dev|image: $image|" \
		-e "s|repository: localhost/dragonflycache|repository: ${image%:*}|" \
		-e "/what .make image. builds/d" "charts/$chart/values.yaml" >"$work/$chart/values.yaml"
	helm package "$work/$chart" --version "${version#v}" --app-version "${image##*:}" --destination "$work/dist" >/dev/null
done

sha256() { if command -v sha256sum >/dev/null; then sha256sum "$@"; else shasum -a 256 "$@"; fi; }
(cd "$work/dist" && sha256 -- *) >"$work/SHA256SUMS"
mv "$work/SHA256SUMS" "$work/dist/"
mkdir "$out"
mv "$work/dist"/* "$out"
ls "$out"
