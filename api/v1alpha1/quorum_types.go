package v1alpha1

// Quorum says whose acknowledgements a primary waits for.
type Quorum struct {
	// Revision rises with each change.
	Revision int64 `json:"revision"`
	// Count is how many voters must have a write. With 0, replication is asynchronous.
	Count int32 `json:"count"`
	// Voters are the replicas that count.
	// +optional
	Voters []Voter `json:"voters,omitempty"`
}

// Voter is one replica's copy of the data.
type Voter struct {
	// Pod is the name of its pod.
	Pod string `json:"pod"`
	// Copy changes whenever the pod may have lost a write that it acknowledged.
	Copy string `json:"copy"`
}

// Inheritance is the data that a primary began with. Clients may have read any of it, so the next
// primary must have it all.
type Inheritance struct {
	// Epoch is the primary's first. Data of that epoch or a later one includes the inheritance.
	Epoch int64 `json:"epoch"`
	// Copy names the data of the previous primary, after a handover.
	// +optional
	Copy string `json:"copy,omitempty"`
	// DataEpoch is the epoch in which the data was last written, after a failover.
	// +optional
	DataEpoch int64 `json:"dataEpoch,omitempty"`
	// Offset is the data's position in the replication stream, after a failover.
	// +optional
	Offset int64 `json:"offset,omitempty"`
}
