# shellcheck shell=bash
# Namespaces, links and routes. Nothing here reaches the host's network.

make_network() {
	local name node peer
	for name in hub "$@"; do
		ip netns add "$ID-$name"
		inside "$name" ip link set lo up
		inside "$name" sysctl -qw net.ipv6.conf.default.disable_ipv6=1
	done

	inside hub ip link add br0 address 02:00:00:00:00:01 type bridge
	inside hub ip addr add "$HUB_IP/24" dev br0
	inside hub ip link set br0 up
	inside hub ip route add "$SERVICE_CIDR" dev br0
	# The hub is a plain switch: its Service rules must not touch node-to-node frames.
	inside hub sysctl -qw net.bridge.bridge-nf-call-iptables=0
	# `cut` adds a node's port to this set. ARP still passes, so that peers see
	# time-outs, as in a real partition, rather than "no route to host".
	inside hub nft -f - <<-EOF
		table bridge partition {
		  set ports { type ifname; }
		  chain rx { type filter hook prerouting priority 0; iifname @ports ether type ip drop; }
		  chain tx { type filter hook postrouting priority 0; oifname @ports ether type ip drop; }
		}
	EOF

	for node in "$@"; do
		inside hub ip link add "$node" type veth peer name eth0 netns "$ID-$node"
		inside hub ip link set "$node" master br0 up
		inside hub ip route add "$(node_pods "$node")" via "$(node_ip "$node")"
		inside "$node" ip addr add "$(node_ip "$node")/24" dev eth0
		inside "$node" ip link set eth0 up
		inside "$node" ip route add "$SERVICE_CIDR" dev eth0
		inside "$node" sysctl -qw net.ipv4.ip_forward=1 net.bridge.bridge-nf-call-iptables=1
		for peer in "$@"; do
			[[ $peer == "$node" ]] ||
				inside "$node" ip route add "$(node_pods "$peer")" via "$(node_ip "$peer")"
		done
	done

	cat >"$DIR/resolv.conf" <<-EOF
		nameserver $HUB_IP
		search default.svc.cluster.local svc.cluster.local cluster.local
		options ndots:5
	EOF
}
