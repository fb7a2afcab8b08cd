package v1alpha1

import metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"

// SlotMap says which shard owns each slot. It is the operator's record, and is not to be edited.
type SlotMap struct {
	// Revision rises with every change.
	Revision int64 `json:"revision"`
	// Rebuilding is true while the operator waits for every shard to say which slots its data has.
	// +optional
	Rebuilding bool `json:"rebuilding,omitempty"`
	// Shards are in the order of their numbers.
	// +kubebuilder:validation:MaxItems=128
	// +listType=atomic
	Shards []ShardSlots `json:"shards"`
	// Moves are under way. A shard has a part in at most one.
	// +kubebuilder:validation:MaxItems=64
	// +listType=atomic
	// +optional
	Moves []SlotMove `json:"moves,omitempty"`
}

// ShardSlots is one shard's part of a SlotMap.
type ShardSlots struct {
	// Revision is the last one that changed anything for this shard.
	Revision int64 `json:"revision"`
	// Owned lists ranges of slots, each with the id of the move that brought it here, as in 0-5460@0,6000@7.
	// +optional
	Owned string `json:"owned,omitempty"`
	// Used is true once the shard has owned a slot, or been sent one.
	// +optional
	Used bool `json:"used,omitempty"`
	// Failure is set if the last move from this shard failed.
	// +optional
	Failure *MoveFailure `json:"failure,omitempty"`
}

// SlotMove takes slots from one shard to another, all at once.
type SlotMove struct {
	// ID is the revision that added the move.
	ID int64 `json:"id"`
	// Slots lists ranges of slots, as in 0-5460,6000.
	Slots string `json:"slots"`
	// Source is the primary that sends them.
	Source MoveParty `json:"source"`
	// Target is the primary that receives them.
	Target MoveParty `json:"target"`
	// Settling is true once both sides are told to give up, unless they are past the point of no return.
	// +optional
	Settling bool `json:"settling,omitempty"`
}

// MoveParty is the primary that carries out one side of a move.
type MoveParty struct {
	// Shard is the shard's number.
	Shard int32 `json:"shard"`
	// CacheUID is the UID of the shard's DragonflyCache, within which epochs rise.
	// +optional
	CacheUID string `json:"cacheUID,omitempty"`
	// BootID names the server's process.
	BootID string `json:"bootID"`
	// Epoch is the one in which it was primary when the move began.
	Epoch int64 `json:"epoch"`
	// EvictTo is the size in bytes down to which it first evicts, in a cache that is too full for the move.
	// +optional
	EvictTo int64 `json:"evictTo,omitempty"`
}

// MoveFailure is why a move was given up. The operator tries again, and waits longer after each failure.
type MoveFailure struct {
	// Message is the cause.
	Message string `json:"message"`
	// At is when the move was given up.
	At metav1.Time `json:"at"`
	// Count is the number of failures in a row.
	Count int32 `json:"count"`
	// TooMany is the number of slots in the move, if they did not fit in the target.
	// +optional
	TooMany int32 `json:"tooMany,omitempty"`
}
