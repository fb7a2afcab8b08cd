package control

// FeatureCluster covers [Settings.Cluster] and the two cluster listeners.
const FeatureCluster Feature = "cluster"

// The listeners that speak Redis Cluster's protocol. A server has them only if their ports are set.
const (
	// EnvClusterPort holds the port that a shard's Service targets. Like the primary listener, it is
	// "this shard's primary, wherever it is": its clients are forwarded and survive handovers.
	EnvClusterPort = "DFCACHE_CLUSTER_PRIMARY_PORT"
	// EnvClusterPodPort holds the port that is always this pod. Replicas are announced with it.
	EnvClusterPodPort = "DFCACHE_CLUSTER_POD_PORT"

	DefaultClusterPort    = 6382
	DefaultClusterPodPort = 6383
)

// Cluster is the slot map of a whole cache, as the operator has stored it. Each shard is a cache of its
// own to the rest of this protocol, with its own UID, epochs and roles.
type Cluster struct {
	// ID is the UID of the whole cache. With Token it admits a link from another of its shards.
	ID    string `json:"id"`
	Token string `json:"token"`
	// Revision rises with every change to the slots of Shards. A server ignores a lower one than it has.
	Revision int64 `json:"revision"`
	// Self is the index, in Shards, of the shard that the server belongs to.
	Self   int     `json:"self"`
	Shards []Shard `json:"shards"`
	// Owned is the slots of Self with their generations. A replica serves reads only where its data agrees.
	Owned Ownership `json:"owned,omitempty"`
}

// Shard is a primary with its replicas.
type Shard struct {
	Slots Slots `json:"slots,omitzero"`
	// Primary is the shard's Service, so it stays the same through failovers.
	Primary  Node   `json:"primary"`
	Replicas []Node `json:"replicas,omitempty"`
	// LinkAddr is a host:port that leads to the control port of the shard's primary.
	LinkAddr string `json:"linkAddr"`
}

// Node is an address that clients are told. Host is a DNS name.
type Node struct {
	Host string `json:"host"`
	Port int    `json:"port"`
	// Pod is set for a replica.
	Pod string `json:"pod,omitempty"`
}
