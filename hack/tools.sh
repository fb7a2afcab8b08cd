#!/usr/bin/env bash
# Usage: hack/tools.sh TOOL...
#
# Makes each tool available in $DFC_TOOLS/bin, unless it is already on PATH.
# Sources, in order: conda-forge if micromamba is there, `go install`, and
# Debian's packages when run as root. Anything left over is reported by name.
#
# Two names are not commands: `envtest` fills $DFC_TOOLS/envtest with an API
# server for KUBEBUILDER_ASSETS, and `deb:PACKAGE` asks for a Debian package.
# `python-PACKAGE` is a Python that has that package.
set -euo pipefail

readonly TOOLS=${DFC_TOOLS:-${XDG_CACHE_HOME:-$HOME/.cache}/dragonflycache}
readonly KUBERNETES=1.34
readonly SETUP_ENVTEST=sigs.k8s.io/controller-runtime/tools/setup-envtest@v0.25.3
export PATH=$PATH:$TOOLS/bin:/usr/sbin:/sbin

conda_package() {
	case $1 in
	valkey-*) echo valkey-server=9.1 ;;
	redis-*) echo redis-server=8.8 ;;
	kube-apiserver | kube-controller-manager | kube-scheduler) echo "kubernetes-server=$KUBERNETES" ;;
	kubelet | kube-proxy) echo "kubernetes-node=$KUBERNETES" ;;
	kubectl) echo "kubernetes-client=$KUBERNETES" ;;
	helm) echo kubernetes-helm=4 ;;
	golangci-lint) echo golangci-lint=2.12 ;;
	python-redis-py) echo redis-py=7.4 ;;
	etcd | coredns) echo "$1" ;;
	esac
}

go_package() {
	case $1 in
	helm) echo helm.sh/helm/v4/cmd/helm@v4.3.2 ;;
	memcached_exporter) echo github.com/prometheus/memcached_exporter/cmd/memcached_exporter@v0.16.0 ;;
	kind) echo sigs.k8s.io/kind@v0.33.0 ;;
	golangci-lint) echo github.com/golangci/golangci-lint/v2/cmd/golangci-lint@v2.12.2 ;;
	esac
}

debian_package() {
	case $1 in
	deb:*) echo "${1#deb:}" ;;
	memcached | shellcheck | buildah | chromium | valgrind) echo "$1" ;;
	containerd | runc | iptables | conntrack | openssl) echo "$1" ;;
	ip) echo iproute2 ;;
	node) echo nodejs ;;
	npm) echo npm ;;
	nft) echo nftables ;;
	sysctl) echo procps ;;
	memccapable | memcslap) echo libmemcached-tools ;;
	promtool) echo prometheus ;;
	esac
}

say() { echo "tools: $*" >&2; }
have() { command -v "$1" >/dev/null; }

present() {
	case $1 in
	deb:*) [[ $(dpkg-query -Wf '${db:Status-Status}' "${1#deb:}" 2>/dev/null) == installed ]] ;;
	*) have "$1" ;;
	esac
}

# Registries fail now and then; a third failure is real.
retry() { "$@" || { sleep 2 && "$@"; } || { sleep 10 && "$@"; }; }

# Each package has a prefix of its own, since Valkey's also holds a redis-server.
from_conda() {
	local package prefix program=${1/#python-*/python}
	package=$(conda_package "$1")
	[[ -n $package ]] && have micromamba || return 1
	prefix=$TOOLS/conda/${package/=/-}
	if [[ ! -x $prefix/bin/$program ]]; then
		say "installing $package from conda-forge"
		retry micromamba create -qy -p "$prefix" --override-channels -c conda-forge "$package" >/dev/null || return 1
	fi
	[[ -x $prefix/bin/$program ]] && ln -sf "$prefix/bin/$program" "$TOOLS/bin/$1"
}

from_go() {
	local package
	package=$(go_package "$1")
	[[ -n $package ]] || return 1
	say "building $package"
	GOBIN=$TOOLS/bin go install "$package"
}

# setup-envtest's bundle holds kube-apiserver, etcd and kubectl.
envtest_bundle() { go run "$SETUP_ENVTEST" use "$KUBERNETES" --bin-dir "$TOOLS/setup-envtest" -p path; }

from_envtest_bundle() {
	local bundle
	[[ $1 == kubectl || $1 == kube-apiserver || $1 == etcd ]] || return 1
	say "fetching $1 with setup-envtest"
	bundle=$(envtest_bundle) && ln -sf "$bundle/$1" "$TOOLS/bin/$1"
}

from_debian() {
	((EUID == 0)) && have apt-get || return 1
	say "installing $* from Debian"
	retry apt-get update -qq &&
		DEBIAN_FRONTEND=noninteractive retry apt-get install -qq --no-install-recommends \
			-o DPkg::Lock::Timeout=300 "$@" >/dev/null
}

explain() {
	local conda debian
	conda=$(conda_package "$1") debian=$(debian_package "$1")
	say "$1 is missing. Put it on PATH${conda:+, or install micromamba so that $conda can come from conda-forge}${debian:+ (on Debian: apt-get install $debian)}."
}

install() {
	local tool package debian=() missing=0
	for tool in "$@"; do
		if present "$tool" || from_conda "$tool" || from_go "$tool" || from_envtest_bundle "$tool"; then
			continue
		fi
		package=$(debian_package "$tool")
		[[ -z $package ]] || debian+=("$package")
	done
	if ((${#debian[@]})); then from_debian "${debian[@]}" || true; fi
	for tool in "$@"; do
		present "$tool" || { explain "$tool" && missing=1; }
	done
	return "$missing"
}

link_envtest() {
	local tool
	install kube-apiserver etcd kubectl
	mkdir -p "$TOOLS/envtest"
	for tool in kube-apiserver etcd kubectl; do
		ln -sf "$(command -v "$tool")" "$TOOLS/envtest/$tool"
	done
}

(($#)) || { say "usage: hack/tools.sh TOOL..." && exit 2; }
mkdir -p "$TOOLS/bin"
commands=()
for name in "$@"; do
	if [[ $name == envtest ]]; then link_envtest; else commands+=("$name"); fi
done
if ((${#commands[@]})); then install "${commands[@]}"; fi
