#!/usr/bin/env bash
# Usage: hack/manifests.sh NAME:TAG
# Prints config/default (the CRD, RBAC and the operator) with that image.
set -euo pipefail
cd "$(dirname "${BASH_SOURCE[0]}")/.."

image=${1:?usage: hack/manifests.sh NAME:TAG}
if [[ ! $image =~ ^[[:alnum:]][[:alnum:]._/:@-]*$ ]]; then
	echo "manifests: '$image' is not an image name" >&2
	exit 1
fi
kubectl kustomize config/default | sed "s|localhost/dragonflycache:dev|$image|"
