package v1alpha1

// Shard is one primary with its replicas.
type Shard struct {
	// Index is the shard's number, from 0.
	Index int32 `json:"index"`
	// Slots lists the ranges of slots that it owns, as in 0-5460,6000.
	// +optional
	Slots string `json:"slots,omitempty"`
	// SlotCount is how many of the 16384 slots that is.
	// +optional
	SlotCount int32 `json:"slotCount"`
	// Move is the progress of the slots that are leaving it.
	// +optional
	Move *MoveProgress `json:"move,omitempty"`
	// Phase is Healthy, or the reason of the shard's own condition that matters most.
	// +optional
	Phase string `json:"phase,omitempty"`
	// Ready is true while its clients can read and write.
	// +optional
	Ready bool `json:"ready"`
	// Primary is the pod that its Service leads to.
	// +optional
	Primary string `json:"primary,omitempty"`
	// LinkAddress is where the other shards reach that pod.
	// +optional
	LinkAddress string `json:"linkAddress,omitempty"`
	// ReadyReplicas counts the serving primary and its synced replicas.
	// +optional
	ReadyReplicas int32 `json:"readyReplicas"`
	// SyncedReplicas are the pods that cluster clients are told to read from.
	// +optional
	SyncedReplicas []string `json:"syncedReplicas,omitempty"`
	// LastFailover is the shard's latest failover or handover, or its latest refused request.
	// +optional
	LastFailover *FailoverReport `json:"lastFailover,omitempty"`
}

// MoveProgress says how far a move of slots has come.
type MoveProgress struct {
	// To is the shard that receives the slots.
	To int32 `json:"to"`
	// SlotCount is their number.
	SlotCount int32 `json:"slotCount"`
	// Phase is Starting, Copying, Committing or Settling.
	Phase string `json:"phase"`
	// Percent estimates how much is copied.
	Percent int32 `json:"percent"`
}
