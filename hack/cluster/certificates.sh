# shellcheck shell=bash
# A throw-away certificate authority, and an identity for each component.

new_key() { openssl ecparam -name prime256v1 -genkey -noout -out "$DIR/pki/$1.key"; }

# identity NAME SUBJECT [ALT_NAMES]: write NAME.key, NAME.crt and the kubeconfig NAME.conf.
identity() {
	local base=$DIR/pki/$1
	new_key "$1"
	openssl req -x509 -days 365 -key "$base.key" -subj "$2" -out "$base.crt" \
		-CA "$DIR/pki/ca.crt" -CAkey "$DIR/pki/ca.key" \
		-addext basicConstraints=CA:FALSE -addext "subjectAltName=${3:-DNS:$1}"
	cat >"$base.conf" <<-EOF
		apiVersion: v1
		kind: Config
		current-context: test
		contexts: [{name: test, context: {cluster: test, user: test}}]
		clusters: [{name: test, cluster: {server: "https://$HUB_IP:6443", certificate-authority: "$DIR/pki/ca.crt"}}]
		users: [{name: test, user: {client-certificate: "$base.crt", client-key: "$base.key"}}]
	EOF
	chmod 600 "$base.conf"
}

make_certificates() {
	local node svc=DNS:kubernetes.default.svc
	new_key ca
	openssl req -x509 -days 365 -key "$DIR/pki/ca.key" -subj /CN=dfcache-cluster -out "$DIR/pki/ca.crt"
	new_key tokens
	identity apiserver /CN=kube-apiserver \
		"IP:$HUB_IP,IP:$API_SERVICE_IP,DNS:kubernetes,DNS:kubernetes.default,$svc,$svc.cluster.local"
	identity admin /O=system:masters/CN=admin
	identity controller-manager /CN=system:kube-controller-manager
	identity scheduler /CN=system:kube-scheduler
	identity proxy /CN=system:kube-proxy
	for node in "$@"; do
		identity "$node" "/O=system:nodes/CN=system:node:$node" "DNS:$node,IP:$(node_ip "$node")"
	done
}
