# shellcheck shell=bash
# A node: containerd and a kubelet in namespaces and cgroups of their own.

start_node() {
	local node=$1 home=$DIR/$1
	mkdir -p "$home"/{lib,log,cni,sysctl}

	# restrict_oom_score_adj: lowering the score takes CAP_SYS_RESOURCE, which
	# root does not have everywhere.
	cat >"$home/containerd.toml" <<-EOF
		version = 2
		disabled_plugins = ["io.containerd.internal.v1.opt"]
		[grpc]
		  address = "$home/containerd.sock"
		[plugins."io.containerd.grpc.v1.cri"]
		  sandbox_image = "localhost/pause:test"
		  restrict_oom_score_adj = true
		  disable_apparmor = true
		[plugins."io.containerd.grpc.v1.cri".cni]
		  bin_dir = "/usr/lib/cni"
		  conf_dir = "$home/cni"
	EOF
	cat >"$home/cni/10-pods.conflist" <<-EOF
		{"cniVersion": "0.4.0", "name": "pods", "plugins": [
		  {"type": "bridge", "bridge": "cni0", "isDefaultGateway": true, "hairpinMode": true,
		   "ipam": {"type": "host-local", "subnet": "$(node_pods "$node")"}}]}
	EOF
	# Image garbage collection is off, because a collected image cannot be
	# pulled again; so is eviction for a full disk, which the cluster only shares.
	cat >"$home/kubelet.yaml" <<-EOF
		apiVersion: kubelet.config.k8s.io/v1beta1
		kind: KubeletConfiguration
		containerRuntimeEndpoint: unix://$home/containerd.sock
		authentication: {x509: {clientCAFile: "$DIR/pki/ca.crt"}}
		tlsCertFile: $DIR/pki/$node.crt
		tlsPrivateKeyFile: $DIR/pki/$node.key
		clusterDomain: cluster.local
		clusterDNS: [$HUB_IP]
		resolvConf: ""
		cgroupDriver: cgroupfs
		failCgroupV1: false
		failSwapOn: false
		oomScoreAdj: 0
		nodeLeaseDurationSeconds: 20
		volumePluginDir: /var/lib/kubelet/flex
		imageGCHighThresholdPercent: 100
		evictionHard: {memory.available: 100Mi}
	EOF

	make_cgroups "$node"
	spawn "$node" "$node" bash "$SELF" _enter "$node"
}

# A cgroup namespace is rooted at the cgroups of the process that makes it.
enter_node() {
	join_cgroups "$1"
	exec unshare --cgroup bash "$SELF" _isolate "$1"
}

# Leave the host's other namespaces. The death of this one process ends every
# process of the node and releases all its mounts.
isolate_node() {
	vacate_cgroup "$1"
	exec unshare --uts --ipc --mount --propagation private --pid --mount-proc --kill-child \
		bash "$SELF" _boot "$1"
}

# Process 1 of a node.
boot_node() {
	local node=$1 home=$DIR/$1 setting
	(($$ == 1)) || die "_boot is for internal use"
	hostname "$node"
	remount_sys

	# The kubelet rewrites these machine-wide settings unless they already have
	# the values it wants. Show it stand-ins, and the host keeps its own.
	for setting in vm/overcommit_memory=1 vm/panic_on_oom=0 kernel/panic=10 kernel/panic_on_oops=1 \
		kernel/keys/root_maxkeys=1000000 kernel/keys/root_maxbytes=25000000; do
		echo "${setting#*=}" >"$home/sysctl/${setting//[\/=]/_}"
		mount --bind "$home/sysctl/${setting//[\/=]/_}" "/proc/sys/${setting%=*}"
	done

	mount --bind "$DIR/resolv.conf" /etc/resolv.conf
	mount --bind "$home/lib" /var/lib
	mount --bind "$home/log" /var/log
	mount -t tmpfs tmpfs /run
	mount --make-rshared /

	containerd --config "$home/containerd.toml" >"$DIR/log/$node-containerd.log" 2>&1 &
	until [[ -S $home/containerd.sock ]]; do
		kill -0 $! 2>/dev/null || die "containerd exited; see $DIR/log/$node-containerd.log"
		sleep 0.1
	done
	kubelet --config "$home/kubelet.yaml" --kubeconfig "$DIR/pki/$node.conf" \
		--node-ip "$(node_ip "$node")" --node-labels "topology.kubernetes.io/zone=zone${node#node}" &
	wait -n # until either daemon exits; bash reaps orphans meanwhile
}
