package v1alpha1

import (
	corev1 "k8s.io/api/core/v1"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
)

// DragonflyCache is a Redis-compatible cache: one primary and its replicas. Clients write to the
// Service of the same name, with the password in the Secret NAME-auth. With spec.shards it has several
// primaries, and each shard after the first is a DragonflyCache that the operator makes.
//
// +kubebuilder:object:root=true
// +kubebuilder:resource:shortName=dfc
// +kubebuilder:subresource:status
// +kubebuilder:subresource:scale:specpath=.spec.replicas,statuspath=.status.replicas,selectorpath=.status.selector
// +kubebuilder:printcolumn:name="Ready",type=string,JSONPath=`.status.conditions[?(@.type=="Ready")].status`
// +kubebuilder:printcolumn:name="Status",type=string,JSONPath=`.status.phase`
// +kubebuilder:printcolumn:name="Primary",type=string,JSONPath=`.status.primary`
// +kubebuilder:printcolumn:name="Pods",type=integer,JSONPath=`.spec.replicas`
// +kubebuilder:printcolumn:name="Synced",type=integer,JSONPath=`.status.readyReplicas`
// +kubebuilder:printcolumn:name="Memory",type=string,JSONPath=`.status.maxMemory`
// +kubebuilder:printcolumn:name="Epoch",type=integer,JSONPath=`.status.epoch`,priority=1
// +kubebuilder:printcolumn:name="Image",type=string,JSONPath=`.status.image`,priority=1
// +kubebuilder:printcolumn:name="Shards",type=integer,JSONPath=`.spec.shards`,priority=1
// +kubebuilder:printcolumn:name="Age",type=date,JSONPath=`.metadata.creationTimestamp`
// +kubebuilder:validation:XValidation:rule="self.metadata.name.size() <= 52",message="the name must be at most 52 characters, to leave room in the names of pods and Services"
// +kubebuilder:validation:XValidation:rule="self.metadata.name.matches('^[a-z][-a-z0-9]*$')",message="the name is also a Service's, so it must start with a letter and hold only lower-case letters, digits and '-'"
// +kubebuilder:validation:XValidation:rule="@protocolOutlastsShards",message="clusterProtocol must stay on until only one shard is left; lower shards to 1 first, and wait until Progressing is false"
type DragonflyCache struct {
	metav1.TypeMeta   `json:",inline"`
	metav1.ObjectMeta `json:"metadata,omitempty"`

	// Spec is the cache that you want. Every field is optional, and the operator never writes it.
	// +kubebuilder:default={}
	// +optional
	Spec DragonflyCacheSpec `json:"spec,omitzero"`
	// Status is what the operator last saw and decided.
	// +kubebuilder:default={observedGeneration: 0}
	// +optional
	Status DragonflyCacheStatus `json:"status,omitzero"`
}

// DragonflyCacheList is a list of caches.
//
// +kubebuilder:object:root=true
type DragonflyCacheList struct {
	metav1.TypeMeta `json:",inline"`
	metav1.ListMeta `json:"metadata,omitempty"`
	Items           []DragonflyCache `json:"items"`
}

// DragonflyCacheSpec is the cache that you want.
//
// +kubebuilder:validation:XValidation:rule="@maxMemoryFits",message="maxMemory does not fit: the container's memory must be at least 1.1 x maxMemory + 48Mi. Set only one of the two, and the other is derived",fieldPath=".maxMemory"
// +kubebuilder:validation:XValidation:rule="has(self.persistence) == has(oldSelf.persistence)",message="persistence cannot be added or removed, because a StatefulSet's volume claims are fixed; create a new cache",fieldPath=".persistence"
// +kubebuilder:validation:XValidation:rule="!has(self.replicaOf) || has(oldSelf.replicaOf)",message="replicaOf can only be set when the cache is created, because following another server would replace its data"
// +kubebuilder:validation:XValidation:rule="has(self.tls) == has(oldSelf.tls)",message="tls cannot be added or removed, because pods with and without it cannot replicate; create a new cache",fieldPath=".tls"
// +kubebuilder:validation:XValidation:rule="!has(self.evictionPolicy) || self.cacheMode == (self.evictionPolicy != 'noeviction')",message="cacheMode: false goes only with noeviction, and cacheMode: true (the default) with every other policy",fieldPath=".evictionPolicy"
// +kubebuilder:validation:XValidation:rule="!has(self.syncReplicas) || self.syncReplicas < self.replicas",message="syncReplicas must be below replicas, which counts the primary too; otherwise every write would fail",fieldPath=".syncReplicas"
// +kubebuilder:validation:XValidation:rule="has(self.tls) || !has(self.memcached) || !has(self.memcached.tls) || !self.memcached.tls",message="memcached.tls needs the certificate of spec.tls, which can only be set when the cache is created",fieldPath=".memcached.tls"
// +kubebuilder:validation:XValidation:rule="@logSetOnce",message="persistence.appendFsync decides appendonly and appendfsync; remove them from config",fieldPath=".config"
// +kubebuilder:validation:XValidation:rule="@shardsNeedProtocol",message="shards above 1 needs clusterProtocol: true, because only Redis Cluster clients can use several shards",fieldPath=".shards"
// +kubebuilder:validation:XValidation:rule="@shardsWithoutMemcached",message="shards above 1 cannot go with memcached.enabled, because Memcached clients cannot follow a redirect to another shard",fieldPath=".shards"
// +kubebuilder:validation:XValidation:rule="@shardsStayInside",message="shards above 1 cannot go with service.external or a service.type other than ClusterIP, because redirects name hosts that resolve only inside the cluster",fieldPath=".shards"
// +kubebuilder:validation:XValidation:rule="@protocolWithoutSource",message="clusterProtocol cannot go with replicaOf, because an outside server's stream knows nothing of slots; turn it on after the cut-over",fieldPath=".clusterProtocol"
// +kubebuilder:validation:XValidation:rule="@protocolChangeKeepsData",message="changing clusterProtocol restarts the pods, which would empty a cache of one pod with no persistence; set replicas to 2 as well",fieldPath=".clusterProtocol"
type DragonflyCacheSpec struct {
	// Shards is the number of primaries, among which the keys are divided. The default is 1, and more need
	// clusterProtocol. Replicas, maxMemory and the other fields apply to each shard. A change moves keys
	// between the shards while they serve.
	// +kubebuilder:validation:Minimum=1
	// +kubebuilder:validation:Maximum=128
	// +optional
	Shards int32 `json:"shards,omitempty"`

	// ClusterProtocol adds the Service NAME-cluster, for Redis Cluster clients. A change restarts the
	// pods one at a time.
	// +optional
	ClusterProtocol bool `json:"clusterProtocol,omitempty"`

	// Replicas is the number of pods of each shard, the primary included.
	// +kubebuilder:default=2
	// +kubebuilder:validation:Minimum=1
	// +kubebuilder:validation:Maximum=32
	// +optional
	Replicas int32 `json:"replicas,omitempty"`

	// SyncReplicas is how many replicas must have a write before it is acknowledged. A failover then
	// loses none, and with too few replicas writes fail with NOREPLICAS. It must be below replicas; keep
	// it two below, so that writes go on while a pod restarts. It is applied without a restart.
	// +kubebuilder:validation:Minimum=0
	// +kubebuilder:validation:Maximum=31
	// +optional
	SyncReplicas int32 `json:"syncReplicas,omitempty"`

	// MaxMemory is how much data each pod may hold, such as 512Mi, 1.5Gi, 512mb, 2GB or a number of
	// bytes. It is applied without a restart. The default is what fits the container's memory, or 256Mi if that is unset.
	// +optional
	MaxMemory ByteSize `json:"maxMemory,omitempty"`

	// CacheMode makes a full cache evict keys. When false, writes past maxMemory get an OOM error.
	// It is applied without a restart.
	// +kubebuilder:default=true
	// +optional
	CacheMode *bool `json:"cacheMode,omitempty"`

	// EvictionPolicy says which keys a full cache evicts. The default is dash in cache mode, and
	// otherwise noeviction. It is applied without a restart.
	// +kubebuilder:validation:Enum=dash;dash-classic;allkeys-lru;allkeys-lfu;allkeys-lrm;allkeys-random;volatile-lru;volatile-lfu;volatile-lrm;volatile-random;volatile-ttl;noeviction
	// +optional
	EvictionPolicy string `json:"evictionPolicy,omitempty"`

	// TTLJitter lengthens each relative TTL of over a minute by up to this percentage, so that keys
	// written together do not expire together. It is applied without a restart.
	// +kubebuilder:validation:Minimum=0
	// +kubebuilder:validation:Maximum=100
	// +optional
	TTLJitter int32 `json:"ttlJitter,omitempty"`

	// Threads is the number of event loops in each pod. The default is the CPU limit, else the CPU
	// request, rounded up, else 1. A change restarts the pods one at a time.
	// +kubebuilder:validation:Minimum=1
	// +kubebuilder:validation:Maximum=64
	// +optional
	Threads int32 `json:"threads,omitempty"`

	// Image is the server's image. The default is the operator's own at the time the cache is
	// created, and stays so when the operator is upgraded. A change restarts the pods one at a time.
	// +kubebuilder:validation:MaxLength=512
	// +kubebuilder:validation:Pattern=`^\S*$`
	// +optional
	Image string `json:"image,omitempty"`

	// Resources are the server container's. Its memory request always equals its limit, and both are
	// derived from maxMemory when unset. A change restarts the pods one at a time.
	// +optional
	Resources Resources `json:"resources,omitzero"`

	// Failover says when the primary role moves to another pod.
	// +kubebuilder:default={}
	// +optional
	Failover Failover `json:"failover,omitzero"`

	// Auth says where the password comes from. By default one is generated into the Secret NAME-auth.
	// +kubebuilder:default={}
	// +optional
	Auth Auth `json:"auth,omitzero"`

	// TLS encrypts client connections, replication and the control channel. It can only be chosen
	// when the cache is created; certificates are replaced without a restart.
	// +optional
	TLS *TLS `json:"tls,omitempty"`

	// Memcached serves the Memcached protocols too.
	// +optional
	Memcached Memcached `json:"memcached,omitzero"`

	// Config holds other server settings by their CONFIG names, applied without a restart. Those that
	// the server refuses are named in the Degraded condition. Settings that are read only at start go
	// in pod.env, as DFCACHE_NAME.
	// +kubebuilder:validation:MaxProperties=128
	// +kubebuilder:validation:XValidation:rule="@noOperatorSetting",message="the operator owns the settings for memory, eviction, passwords, replication and snapshots; use spec.maxMemory, spec.cacheMode, spec.evictionPolicy, spec.ttlJitter, spec.auth, spec.memcached and spec.persistence"
	// +optional
	Config map[string]string `json:"config,omitempty"`

	// Persistence gives each pod a volume for snapshots and a log, so that data outlives a restart of
	// all pods. It can only be chosen when the cache is created.
	// +optional
	Persistence *Persistence `json:"persistence,omitempty"`

	// ReplicaOf makes a new cache a read-only copy of an outside Redis or Valkey. Removing it is the
	// cut-over, after which the cache takes writes. It cannot be added later.
	// +optional
	ReplicaOf *ReplicaOf `json:"replicaOf,omitempty"`

	// Pod adds to the cache's pods. A change restarts them one at a time.
	// +optional
	Pod Pod `json:"pod,omitzero"`

	// Service adds to the primary and read Services.
	// +optional
	Service Service `json:"service,omitzero"`

	// NetworkPolicy, when set, admits only the given clients, the cache's own pods and the operator.
	// +optional
	NetworkPolicy *NetworkPolicy `json:"networkPolicy,omitempty"`
}

// Resources are the compute resources of the server container.
//
// +kubebuilder:validation:XValidation:rule="@memoryRequestIsLimit",message="the memory request must equal the limit, because a cache fills its memory; set only one"
// +kubebuilder:validation:XValidation:rule="@memoryIsEnough",message="the container needs at least 64Mi of memory (512m is half a byte; write 512Mi)"
// +kubebuilder:validation:XValidation:rule="@cpuRequestWithinLimit",message="the CPU request must not be above the limit"
type Resources struct {
	// Limits are the most that the container may use.
	// +optional
	Limits corev1.ResourceList `json:"limits,omitempty"`
	// Requests are what the scheduler sets aside for the container.
	// +optional
	Requests corev1.ResourceList `json:"requests,omitempty"`
}

// FailoverMode says who replaces a dead primary.
//
// +kubebuilder:validation:Enum=Automatic;Manual
type FailoverMode string

// The failover modes.
const (
	FailoverAutomatic FailoverMode = "Automatic"
	FailoverManual    FailoverMode = "Manual"
)

// Failover says when the primary role moves to another pod.
type Failover struct {
	// Mode is Automatic to have a dead primary replaced, or Manual to have it only reported until a
	// request with force. Rollouts, drains and scale-downs hand the role over in both modes.
	// +kubebuilder:default=Automatic
	// +optional
	Mode FailoverMode `json:"mode,omitempty"`

	// Request asks for a failover. It is carried out once for each new id; the outcome is in
	// status.lastFailover, or for a shard above 0 in its row of status.shards. One that is present when
	// the cache is created does nothing.
	// +optional
	Request *FailoverRequest `json:"request,omitempty"`

	// DetectionTime is how long a pod may be silent before it counts as unreachable.
	// +kubebuilder:default="2s"
	// +kubebuilder:validation:XValidation:rule="self.matches('^[-+]?(0|(([0-9]+[.]?[0-9]*|[.][0-9]+)(ns|us|µs|μs|ms|s|m|h))+)$') && duration(self) >= duration('1s') && duration(self) <= duration('10m')",message="must be a duration from 1s to 10m, with a unit from ms, s, m and h (for a day, write 24h)"
	// +optional
	DetectionTime metav1.Duration `json:"detectionTime,omitzero"`

	// LeaseDuration is how long a primary that is cut off goes on serving, and so how long a failover
	// waits unless the old process is known to be gone.
	// +kubebuilder:default="3s"
	// +kubebuilder:validation:XValidation:rule="self.matches('^[-+]?(0|(([0-9]+[.]?[0-9]*|[.][0-9]+)(ns|us|µs|μs|ms|s|m|h))+)$') && duration(self) >= duration('2s') && duration(self) <= duration('10m')",message="must be a duration from 2s to 10m, with a unit from ms, s, m and h (for a day, write 24h)"
	// +optional
	LeaseDuration metav1.Duration `json:"leaseDuration,omitzero"`

	// MaxPause is how long a planned handover may hold writes before it gives up and resumes.
	// +kubebuilder:default="1s"
	// +kubebuilder:validation:XValidation:rule="self.matches('^[-+]?(0|(([0-9]+[.]?[0-9]*|[.][0-9]+)(ns|us|µs|μs|ms|s|m|h))+)$') && duration(self) >= duration('50ms') && duration(self) <= duration('1m')",message="must be a duration from 50ms to 1m, with a unit from ms, s, m and h (for a day, write 24h)"
	// +optional
	MaxPause metav1.Duration `json:"maxPause,omitzero"`

	// StuckTimeout is how long a script or a thread may keep a pod from serving before the pod is
	// replaced. The default is 1m. In Manual mode, and with no replica, a primary waits for force.
	// +kubebuilder:validation:XValidation:rule="self.matches('^[-+]?(0|(([0-9]+[.]?[0-9]*|[.][0-9]+)(ns|us|µs|μs|ms|s|m|h))+)$') && duration(self) >= duration('5s')",message="must be a duration of at least 5s, with a unit from ms, s, m and h (for a day, write 24h)"
	// +optional
	StuckTimeout *metav1.Duration `json:"stuckTimeout,omitempty"`

	// RequireAllReplicas makes a failover wait while a pod that could keep the old primary's lease
	// alive is unreachable too. It trades availability for never having two writers.
	// +optional
	RequireAllReplicas bool `json:"requireAllReplicas,omitempty"`
}

// FailoverRequest asks for one failover.
type FailoverRequest struct {
	// ID is any text that differs from the last 16 ids.
	// +kubebuilder:validation:MinLength=1
	// +kubebuilder:validation:MaxLength=128
	ID string `json:"id"`
	// Shard is the number of the shard to fail over. The default is that of the target, or else 0.
	// +kubebuilder:validation:Minimum=0
	// +kubebuilder:validation:Maximum=127
	// +optional
	Shard *int32 `json:"shard,omitempty"`
	// Target is the pod to promote. The default is the best replica.
	// +kubebuilder:validation:MaxLength=63
	// +optional
	Target string `json:"target,omitempty"`
	// Force promotes past a primary that does not answer or is stuck, once its lease has run out, and
	// starts the cache empty if no reachable pod has data. It also ends a wait for synchronous replicas
	// or for a log. Writes may be lost. A primary that works still hands over as usual.
	// +optional
	Force bool `json:"force,omitempty"`
}
