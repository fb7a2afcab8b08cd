#!/usr/bin/env bash
# Usage: hack/demo/demo.sh up|down
# Picks a kind of cluster, installs the operator in it, and runs the tour.
# DEMO=kind, DEMO=nodes or DEMO=embedded overrides the choice.
set -euo pipefail
cd "$(dirname "${BASH_SOURCE[0]}")/../.."

readonly IMAGE=localhost/dragonflycache:dev CLUSTER=hack/cluster/cluster.sh
readonly KIND_NAME=dfcache-demo KIND_CONFIG=$PWD/bin/demo.kubeconfig
export DFC_CLUSTER=/tmp/dfcache-demo

say() { printf '\n==> %s\n' "$*"; }

choose() {
	if docker info >/dev/null 2>&1; then
		echo kind
	elif [[ $(uname) == Linux ]] && ((EUID == 0)) && "$CLUSTER" install >&2; then
		echo nodes
	else
		echo embedded
	fi
}

# The tour imports most of the operator. It compiles while the tools are installed and the cluster starts.
start_compiling() {
	say "Compiling in the background (a few minutes, the first time)"
	go build -o bin/demo ./hack/demo &
	compiler=$!
	trap 'kill "$compiler" 2>/dev/null || true' EXIT
}

finish_compiling() {
	wait "$compiler"
	trap - EXIT
}

build_image() {
	say "Building the image"
	finish_compiling
	make --no-print-directory image IMG="$IMAGE"
}

# tour PREFIX...: PREFIX runs a command against the cluster, and is shown to the user as well.
tour() {
	say "Installing the operator"
	"$@" helm upgrade --install dfcache-operator charts/dfcache-operator \
		--namespace dfcache-system --create-namespace --wait --timeout 5m >/dev/null
	"$@" bin/demo -prefix "$*"
}

up_kind() {
	hack/tools.sh kind kubectl helm
	say "Starting a kind cluster"
	kind create cluster --name "$KIND_NAME" --kubeconfig "$KIND_CONFIG"
	build_image
	kind load image-archive --name "$KIND_NAME" bin/image.tar
	tour env KUBECONFIG="$KIND_CONFIG"
}

up_nodes() {
	say "Starting three nodes in network namespaces"
	"$CLUSTER" up 3
	build_image
	"$CLUSTER" load bin/image.tar >/dev/null
	tour env DFC_CLUSTER="$DFC_CLUSTER" "$CLUSTER" run
}

up_embedded() {
	if [[ $(uname) != Linux ]]; then
		echo "demo: no Docker engine answers, and the set-up without one needs Linux. Start Docker and try again." >&2
		exit 1
	fi
	say "Using the embedded set-up: a real API server, the operator, and servers as local processes."
	echo "It has no nodes, containers, Services or Helm release. For those, start Docker, or run as root on Linux."
	hack/tools.sh envtest
	finish_compiling
	exec bin/demo -embedded
}

down() {
	if [[ -e $KIND_CONFIG ]]; then
		kind delete cluster --name "$KIND_NAME" --kubeconfig "$KIND_CONFIG"
		rm -f "$KIND_CONFIG"
	fi
	if [[ -e $DFC_CLUSTER ]] && ((EUID == 0)); then "$CLUSTER" down; fi
}

case ${1:-} in
up)
	start_compiling
	flavour=${DEMO:-$(choose)}
	case $flavour in
	kind | nodes)
		down
		"up_$flavour"
		;;
	embedded) up_embedded ;;
	*) echo "demo: DEMO must be kind, nodes or embedded, not '$flavour'" >&2 && exit 2 ;;
	esac
	;;
down) down ;;
*) echo "usage: hack/demo/demo.sh up|down" >&2 && exit 2 ;;
esac
