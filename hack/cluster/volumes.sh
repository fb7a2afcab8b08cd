# shellcheck shell=bash
# Persistent volumes.

# A default StorageClass backed by a fixed stock of directories on each node.
# A volume serves one claim only: it stays Released once that claim is deleted.
make_volumes() {
	local node i
	cat <<-EOF
		apiVersion: storage.k8s.io/v1
		kind: StorageClass
		metadata: {name: local, annotations: {storageclass.kubernetes.io/is-default-class: "true"}}
		provisioner: kubernetes.io/no-provisioner
		volumeBindingMode: WaitForFirstConsumer
	EOF
	for node in "$@"; do
		for ((i = 1; i <= VOLUMES_PER_NODE; i++)); do
			mkdir -p "$DIR/$node/lib/volumes/$i"
			cat <<-EOF
				---
				apiVersion: v1
				kind: PersistentVolume
				metadata: {name: $node-$i}
				spec:
				  storageClassName: local
				  capacity: {storage: 100Gi}
				  accessModes: [ReadWriteOnce]
				  local: {path: /var/lib/volumes/$i}
				  nodeAffinity:
				    required:
				      nodeSelectorTerms:
				      - matchExpressions: [{key: kubernetes.io/hostname, operator: In, values: [$node]}]
			EOF
		done
	done
}
