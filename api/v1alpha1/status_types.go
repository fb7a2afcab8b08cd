package v1alpha1

import (
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
)

// The condition types. The first three are always present, the others only while true.
const (
	// ConditionReady is true while a client of the primary Service can read and write. A new cache
	// also waits for its replicas.
	ConditionReady = "Ready"
	// ConditionDegraded is true while a pod is missing or not synced, or a setting is not in effect.
	ConditionDegraded = "Degraded"
	// ConditionProgressing is true during creation, scaling, resharding, a rollout or a failover.
	ConditionProgressing = "Progressing"
	// ConditionReconciling repeats Progressing for kstatus.
	ConditionReconciling = "Reconciling"
	// ConditionStalled means that the spec cannot be carried out until someone acts.
	ConditionStalled = "Stalled"
	// ConditionRestartNeeded means that a pod cannot follow the spec until it is replaced.
	ConditionRestartNeeded = "RestartNeeded"
	// ConditionDataLost means that the last change of primary lost writes, or may have. It lasts a
	// day, or until the next one that loses none.
	ConditionDataLost = "DataLost"
)

// DragonflyCacheStatus is what the operator last saw and decided. It changes only when they do.
// With several shards, the phase and the conditions cover them all, and the fields about pods are shard 0's.
type DragonflyCacheStatus struct {
	// ObservedGeneration is the generation of the spec that this status describes.
	// +optional
	ObservedGeneration int64 `json:"observedGeneration,omitempty"`
	// Phase is Healthy, or the reason of the condition that matters most.
	// +optional
	Phase string `json:"phase,omitempty"`
	// Conditions are Ready, Degraded and Progressing and, while they are true, Reconciling, Stalled,
	// RestartNeeded and DataLost.
	// +listType=map
	// +listMapKey=type
	// +optional
	Conditions []metav1.Condition `json:"conditions,omitempty"`

	// Primary is the pod that the primary Service leads to.
	// +optional
	Primary string `json:"primary,omitempty"`
	// Epoch rises with every change of primary or of its lease. An epoch has at most one primary.
	// +optional
	Epoch int64 `json:"epoch,omitempty"`
	// Replicas is the number of pods that exist.
	// +optional
	Replicas int32 `json:"replicas"`
	// ReadyReplicas counts the serving primary and its synced replicas.
	// +optional
	ReadyReplicas int32 `json:"readyReplicas"`
	// Selector selects the cache's pods, for the scale subresource.
	// +optional
	Selector string `json:"selector,omitempty"`
	// Members has a row for each pod.
	// +listType=map
	// +listMapKey=name
	// +optional
	Members []Member `json:"members,omitempty"`

	// Shards has a row for each shard, with spec.clusterProtocol. It includes those that are still to be emptied.
	// +listType=map
	// +listMapKey=index
	// +kubebuilder:validation:MaxItems=128
	// +optional
	Shards []Shard `json:"shards,omitempty"`
	// SlotMap is the operator's record of who owns each slot, from when the cache first had several shards.
	// +optional
	SlotMap *SlotMap `json:"slotMap,omitempty"`

	// MaxMemory is the limit in effect on the primary.
	// +optional
	MaxMemory string `json:"maxMemory,omitempty"`
	// HeldMemory is set while data that cannot be evicted is larger than spec.maxMemory. Pods are
	// sized for this much instead, until the data fits.
	// +optional
	HeldMemory string `json:"heldMemory,omitempty"`
	// Features are the server features that the spec needs and that are in use, which they are once
	// every pod supports them.
	// +listType=set
	// +optional
	Features []string `json:"features,omitempty"`
	// Image is the image that the primary runs. The cache keeps it while spec.image is unset.
	// +optional
	Image string `json:"image,omitempty"`
	// AvailableImage is the operator's default image, when spec.image is unset and the cache runs
	// another. Set spec.image to it to upgrade.
	// +optional
	AvailableImage string `json:"availableImage,omitempty"`

	// LastFailover is the latest failover or handover, finished or not, or the latest refused request.
	// +optional
	LastFailover *FailoverReport `json:"lastFailover,omitempty"`
	// HandledRequests are the last 16 request ids, oldest first. None is carried out again.
	// +optional
	HandledRequests []string `json:"handledRequests,omitempty"`
	// Writer is the server process that was last made primary.
	// +optional
	Writer *Writer `json:"writer,omitempty"`
	// Transition is the change of primary that is under way. It is stored before the first step, so
	// that any operator pod can finish it.
	// +optional
	Transition *Transition `json:"transition,omitempty"`
}

// Member is one pod of the cache.
type Member struct {
	// Name is the pod's name.
	Name string `json:"name"`
	// Node is the pod's node.
	// +optional
	Node string `json:"node,omitempty"`
	// Role is primary, replica or none, and unset while the pod does not answer.
	// +optional
	Role string `json:"role,omitempty"`
	// Ready is true for the serving primary and for a synced replica.
	Ready bool `json:"ready"`
	// State is Serving, Synced, or one word for what the pod lacks.
	State string `json:"state"`
	// Voter is true if the pod's acknowledgements count towards spec.syncReplicas.
	// +optional
	Voter bool `json:"voter,omitempty"`
}

// FailoverResult is how a failover ended.
type FailoverResult string

// The results of a failover.
const (
	FailoverInProgress FailoverResult = "InProgress"
	FailoverSucceeded  FailoverResult = "Succeeded"
	// FailoverRefused means that a request was not carried out, and nothing changed.
	FailoverRefused FailoverResult = "Refused"
	// FailoverAborted means that a handover gave up, and the primary stayed.
	FailoverAborted FailoverResult = "Aborted"
)

// FailoverReport describes one failover or handover.
type FailoverReport struct {
	// ID is the id of the request, if there was one.
	// +optional
	ID string `json:"id,omitempty"`
	// From is the primary before.
	// +optional
	From string `json:"from,omitempty"`
	// To is the primary after.
	// +optional
	To string `json:"to,omitempty"`
	// Reason is Requested, Rollout, ScaleDown, PodTerminating, PrimaryLost, PrimaryStuck, ColdStart or
	// EpochAhead.
	Reason string `json:"reason"`
	// Result is InProgress, Succeeded, Refused or Aborted.
	Result FailoverResult `json:"result"`
	// Message explains the result, and what became of the data.
	// +optional
	Message string `json:"message,omitempty"`
	// StartedAt is when the operator decided on it.
	StartedAt metav1.MicroTime `json:"startedAt"`
	// FinishedAt is when it ended.
	// +optional
	FinishedAt *metav1.MicroTime `json:"finishedAt,omitempty"`
}

// Writer is a server process that may be accepting writes.
type Writer struct {
	// Pod is the name of its pod.
	Pod string `json:"pod"`
	// PodUID is the UID of its pod.
	PodUID string `json:"podUID"`
	// Node is the node of its pod.
	// +optional
	Node string `json:"node,omitempty"`
	// BootID differs for every start of a server.
	BootID string `json:"bootID"`
	// LeaseRule is the loosest rule that it may be under: 0 for no lease, 1 if any replica may renew
	// the lease, 2 if only those on other nodes may.
	LeaseRule int32 `json:"leaseRule"`
	// LeaseDuration is the longest lease that it may hold.
	LeaseDuration metav1.Duration `json:"leaseDuration"`
	// Copy names its data, for as long as that has every write that it acknowledged. It is set only
	// with spec.syncReplicas or a log.
	// +optional
	Copy string `json:"copy,omitempty"`
	// Logged is true once it acknowledges only writes that its log has on disk.
	// +optional
	Logged bool `json:"logged,omitempty"`
	// Quorums are those that its acknowledged writes may rely on, oldest first. It is told to use the
	// last. The others are removed once the last one's voters have caught up.
	// +optional
	Quorums []Quorum `json:"quorums,omitempty"`
	// Inherited describes the data that it began with, until its voters have that too.
	// +optional
	Inherited *Inheritance `json:"inherited,omitempty"`
}

// Transition is a change of primary that is under way.
type Transition struct {
	// Planned is true for a handover, which the old primary carries out, and false for a failover.
	Planned bool `json:"planned"`
	// Successor is the target of a handover, also after that has turned into a failover.
	// +optional
	Successor *Writer `json:"successor,omitempty"`
	// Force is true if a request with force is being carried out.
	// +optional
	Force bool `json:"force,omitempty"`
}
