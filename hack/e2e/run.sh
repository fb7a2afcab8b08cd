#!/usr/bin/env bash
# Usage: hack/e2e/run.sh [TEST FLAGS]
# Runs the tests of this directory on a new three-node cluster, with the image in
# bin/image.tar. KEEP=1 leaves the cluster up, and the next run uses it again.
set -euo pipefail
cd "$(dirname "${BASH_SOURCE[0]}")"

export DFC_CLUSTER=${DFC_CLUSTER:-/tmp/dfcache-e2e}
readonly CLUSTER=../cluster/cluster.sh BIN=../../bin

# Compiling comes first, so that it never starves a running cluster.
go test -vet=off -tags e2e -c -o "$BIN/e2e.test" .
go build -o "$BIN/" ../../controllers/cmd/kubectl-dfcache

if [[ -z ${KEEP:-} ]]; then
	"$CLUSTER" down 2>/dev/null || true
	trap '"$CLUSTER" down' EXIT
fi
[[ -e $DFC_CLUSTER/nodes ]] || "$CLUSTER" up 3
"$CLUSTER" load "$BIN/image.tar" >/dev/null
"$CLUSTER" run "$BIN/e2e.test" -test.v -test.parallel 3 -test.timeout 90m "$@"
