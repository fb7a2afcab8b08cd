# shellcheck shell=bash
# etcd, the Kubernetes control plane, DNS and kube-proxy.

start_control_plane() {
	local pki=$DIR/pki
	spawn etcd hub etcd --data-dir "$DIR/etcd" --unsafe-no-fsync \
		--listen-client-urls http://127.0.0.1:2379 --advertise-client-urls http://127.0.0.1:2379 \
		--listen-peer-urls http://127.0.0.1:2380
	start_api

	# Cluster names only. Any other name does not exist; no query is forwarded.
	cat >"$DIR/Corefile" <<-EOF
		cluster.local in-addr.arpa {
		  bind $HUB_IP
		  errors
		  kubernetes {
		    kubeconfig $pki/admin.conf test
		    pods insecure
		  }
		}
		. {
		  bind $HUB_IP
		  template ANY ANY {
		    rcode NXDOMAIN
		  }
		}
	EOF
	spawn coredns hub coredns -conf "$DIR/Corefile"
}

# The controller manager and the scheduler stop and start with the API server,
# as they do in a real cluster when they cannot renew their leases.
stop_api() {
	local name
	for name in scheduler controller-manager apiserver; do
		stop "$DIR/pid/$name"
		rm -f "$DIR/pid/$name"
	done
}

start_api() {
	local pki=$DIR/pki
	spawn apiserver hub kube-apiserver --etcd-servers http://127.0.0.1:2379 \
		--advertise-address "$HUB_IP" --bind-address "$HUB_IP" \
		--service-cluster-ip-range "$SERVICE_CIDR" \
		--authorization-mode Node,RBAC --enable-admission-plugins NodeRestriction \
		--enable-aggregator-routing --client-ca-file "$pki/ca.crt" \
		--tls-cert-file "$pki/apiserver.crt" --tls-private-key-file "$pki/apiserver.key" \
		--kubelet-certificate-authority "$pki/ca.crt" --kubelet-preferred-address-types InternalIP \
		--kubelet-client-certificate "$pki/admin.crt" --kubelet-client-key "$pki/admin.key" \
		--service-account-issuer https://kubernetes.default.svc.cluster.local \
		--service-account-key-file "$pki/tokens.key" --service-account-signing-key-file "$pki/tokens.key"
	await "the API server" kube get --raw /readyz

	# A silent node turns NotReady after 20 s instead of the usual 50 s.
	spawn controller-manager hub kube-controller-manager --kubeconfig "$pki/controller-manager.conf" \
		--leader-elect=false --secure-port 0 --use-service-account-credentials \
		--root-ca-file "$pki/ca.crt" --service-account-private-key-file "$pki/tokens.key" \
		--flex-volume-plugin-dir "$DIR/flex" --node-monitor-grace-period 20s
	spawn scheduler hub kube-scheduler --kubeconfig "$pki/scheduler.conf" \
		--leader-elect=false --secure-port 0
}

# start_proxy NAMESPACE NODE: make Service addresses work in a namespace. The
# two zeros keep kube-proxy away from machine-wide settings.
start_proxy() {
	spawn "$1-proxy" "$1" kube-proxy --kubeconfig "$DIR/pki/proxy.conf" --hostname-override "$2" \
		--proxy-mode iptables --cluster-cidr "$POD_CIDR" --conntrack-max-per-core 0 --oom-score-adj 0
}
