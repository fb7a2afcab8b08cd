#!/usr/bin/env bash
# A real multi-node Kubernetes cluster on one Linux machine, with no Docker
# engine, no image registry and no network access. Needs root, and cgroup v1 or v2.
#
#   cluster.sh install         install the tools; fails if no cluster can run here
#   cluster.sh up [NODES]      install, then start NODES nodes (default 3)
#   cluster.sh run CMD...      run CMD in the cluster's network as cluster admin
#   cluster.sh load IMAGE.tar  import an OCI or Docker image archive on every node
#   cluster.sh cut NODE        silently drop all traffic to and from NODE (node1, ...)
#   cluster.sh heal NODE       undo cut
#   cluster.sh stop-api        kill the API server
#   cluster.sh start-api       undo stop-api
#   cluster.sh netns NODE      print the path of a node's network namespace
#   cluster.sh down            stop the cluster and delete its state
#
# DFC_CLUSTER names the directory for state and logs (/tmp/dfcache-cluster).
# Keep it out of /run, /var/lib and /var/log: each node has its own copy of those.
#
# Layout. No namespace has a default route or a link to the host's network.
#
#   hub     10.200.0.1    bridge, etcd, control plane, CoreDNS, `run` commands
#   nodeN   10.200.0.1N   containerd, kubelet, kube-proxy; pods in 10.244.N.0/24
#   Services 10.96.0.0/16
#
# Nothing can be pulled: name images localhost/NAME:TAG, `load` them, and use
# imagePullPolicy IfNotPresent or Never. localhost/busybox:test is always there.
# `run` cannot download anything either: build first (go test -c), then run.
set -euo pipefail

SELF=$(realpath "${BASH_SOURCE[0]}")
HERE=${SELF%/*}
DIR=$(realpath -m "${DFC_CLUSTER:-/tmp/dfcache-cluster}")
export DFC_TOOLS=${DFC_TOOLS:-${XDG_CACHE_HOME:-$HOME/.cache}/dragonflycache}
# Prefix of namespace and cgroup names; one per state directory, so that
# several clusters can run side by side.
ID=dfc$(cksum <<<"$DIR" | cut -d' ' -f1)
readonly SELF HERE DIR ID
readonly HUB_IP=10.200.0.1 API_SERVICE_IP=10.96.0.1
readonly POD_CIDR=10.244.0.0/16 SERVICE_CIDR=10.96.0.0/16
readonly VOLUMES_PER_NODE=20
export PATH=$PATH:$DFC_TOOLS/bin:/usr/sbin:/sbin

say() { echo "cluster: $*" >&2; }
die() { say "$*"; exit 1; }
usage() { sed -n '2,17s/^# \?//p' "$SELF" >&2; exit 2; }

# Addresses of a node, from its name.
node_ip() { echo "10.200.0.1${1#node}"; }
node_pods() { echo "10.244.${1#node}.0/24"; }

# inside NAME CMD...: run CMD in the network namespace of the hub or of a node.
inside() { nsenter --net="/run/netns/$ID-$1" "${@:2}"; }
kube() { inside hub kubectl --kubeconfig "$DIR/pki/admin.conf" --cache-dir "$DIR/cache" "$@"; }
need_cluster() { [[ -e $DIR/nodes && -e /run/netns/$ID-hub ]] || die "no cluster in $DIR; run 'up' first"; }
need_node() { need_cluster && { grep -qxF -- "$1" "$DIR/nodes" || die "no such node: $1"; }; }

source "$HERE/processes.sh"
source "$HERE/cgroups.sh"
source "$HERE/base-image.sh"
source "$HERE/certificates.sh"
source "$HERE/network.sh"
source "$HERE/control-plane.sh"
source "$HERE/volumes.sh"
source "$HERE/node.sh"

install() {
	check_cgroups
	unshare --net --mount true || die "needs the right to make namespaces"
	# Loading it here would also send the traffic of the host's own bridges through the host's firewall.
	[[ -e /proc/sys/net/bridge ]] || die "needs a kernel module; run: modprobe br_netfilter"
	"$HERE/../tools.sh" kube-apiserver kube-controller-manager kube-scheduler kubelet kube-proxy kubectl helm etcd coredns \
		containerd runc ip iptables nft conntrack openssl sysctl deb:containernetworking-plugins deb:busybox-static
}

up() {
	local count=${1:-3} nodes node
	[[ $count =~ ^[1-9]$ ]] || die "NODES must be 1 to 9"
	[[ ! -e $DIR/nodes ]] || die "a cluster already exists in $DIR; run 'down' first"
	[[ -z $(ls -A "$DIR" 2>/dev/null) ]] || die "$DIR is not empty"
	install
	say "using cgroup $(cgroup_version)"

	umask 022
	mkdir -p "$DIR"/{log,pid,pki}
	chmod 700 "$DIR"
	seq -f 'node%g' "$count" >"$DIR/nodes"
	mapfile -t nodes <"$DIR/nodes"
	trap 'say "start failed; read $DIR/log, then run: $SELF down"' EXIT

	make_certificates "${nodes[@]}"
	make_network "${nodes[@]}"
	make_base_image
	start_control_plane
	for node in "${nodes[@]}"; do start_node "$node"; done
	for node in "${nodes[@]}"; do
		await "$node to register" kube get node "$node"
		start_proxy "$node" "$node"
	done
	# The hub has its own proxy, so Services stay reachable from `run` whichever
	# node is cut. kube-proxy wants the name of some node; any will do.
	start_proxy hub node1
	load "$DIR/base.tar" >/dev/null
	make_volumes "${nodes[@]}" | kube create -f - >/dev/null

	await "the nodes to be Ready" kube wait --for condition=Ready node --all --timeout 5s
	await "the nodes to accept pods" untainted
	await "the default service account" kube get serviceaccount/default configmap/kube-root-ca.crt
	await "DNS" inside hub /bin/busybox nslookup -type=a kubernetes.default.svc.cluster.local "$HUB_IP"
	for node in hub "${nodes[@]}"; do
		await "Services on $node" inside "$node" kubectl --kubeconfig "$DIR/pki/admin.conf" \
			--server "https://$API_SERVICE_IP" --request-timeout 1s get --raw /readyz
	done
	trap - EXIT
	say "$count node(s) ready after ${SECONDS}s; try: $SELF run kubectl get nodes"
}

untainted() {
	local taints
	taints=$(kube get nodes -o 'jsonpath={.items[*].spec.taints}') && [[ -z $taints ]]
}

run() {
	(($#)) || usage
	need_cluster
	unset http_proxy https_proxy all_proxy HTTP_PROXY HTTPS_PROXY ALL_PROXY
	export KUBECONFIG=$DIR/pki/admin.conf
	# shellcheck disable=SC2016 # expanded by the inner shell
	exec nsenter --net="/run/netns/$ID-hub" unshare --mount --propagation slave \
		sh -c 'mount --bind "$0" /etc/resolv.conf && exec "$@"' "$DIR/resolv.conf" "$@"
}

load() {
	local node
	need_cluster
	[[ -f $1 ]] || die "no such file: $1"
	for node in $(<"$DIR/nodes"); do
		ctr --address "$DIR/$node/containerd.sock" --namespace k8s.io images import "$1"
	done
}

# partition add|delete NODE. Adding first makes both directions idempotent.
partition() {
	need_node "$2"
	inside hub nft "add element bridge partition ports { $2 }; $1 element bridge partition ports { $2 }"
}

down() {
	local file node name
	if [[ ! -e $DIR/nodes ]]; then
		say "no cluster in $DIR"
		return
	fi
	for file in "$DIR"/pid/*; do stop "$file"; done
	for node in $(<"$DIR/nodes"); do remove_cgroups "$node"; done
	for name in hub $(<"$DIR/nodes"); do
		[[ ! -e /run/netns/$ID-$name ]] || ip netns delete "$ID-$name"
	done
	rm -rf --one-file-system "$DIR"
}

(($#)) || usage
((EUID == 0)) || die "must run as root"
case $1:$# in
install:1) install ;;
up:[12]) up "${@:2}" ;;
run:*) run "${@:2}" ;;
netns:2) need_node "$2" && echo "/run/netns/$ID-$2" ;;
load:2) load "$2" ;;
cut:2) partition add "$2" ;;
heal:2) partition delete "$2" ;;
stop-api:1) need_cluster && stop_api ;;
start-api:1) need_cluster && stop_api && start_api ;;
down:1) down ;;
_enter:2) enter_node "$2" ;;
_isolate:2) isolate_node "$2" ;;
_boot:2) boot_node "$2" ;;
*) usage ;;
esac
