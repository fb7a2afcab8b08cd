package v1alpha1

import (
	corev1 "k8s.io/api/core/v1"
	networkingv1 "k8s.io/api/networking/v1"
	"k8s.io/apimachinery/pkg/api/resource"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
)

// Pod adds to the cache's pods.
type Pod struct {
	// Labels are added to each pod. The operator's own take precedence.
	// +optional
	Labels map[string]string `json:"labels,omitempty"`
	// Annotations are added to each pod.
	// +optional
	Annotations map[string]string `json:"annotations,omitempty"`
	// NodeSelector limits the nodes that the pods may run on.
	// +optional
	NodeSelector map[string]string `json:"nodeSelector,omitempty"`
	// Affinity holds the pods' scheduling constraints.
	// +optional
	Affinity *corev1.Affinity `json:"affinity,omitempty"`
	// Tolerations let the pods run on tainted nodes.
	// +optional
	Tolerations []corev1.Toleration `json:"tolerations,omitempty"`
	// TopologySpreadConstraints replace the default, which prefers different nodes and zones.
	// +optional
	TopologySpreadConstraints []corev1.TopologySpreadConstraint `json:"topologySpreadConstraints,omitempty"`
	// PriorityClassName is the pods' priority class.
	// +optional
	PriorityClassName string `json:"priorityClassName,omitempty"`
	// SecurityContext replaces the pod's default, which runs as user and group 65532 under the
	// restricted Pod Security profile.
	// +optional
	SecurityContext *corev1.PodSecurityContext `json:"securityContext,omitempty"`
	// ContainerSecurityContext replaces the server container's default, which drops all capabilities
	// and makes the root file system read-only.
	// +optional
	ContainerSecurityContext *corev1.SecurityContext `json:"containerSecurityContext,omitempty"`
	// TerminationGracePeriodSeconds is how long a pod has to hand over, leave its Services and save.
	// The default is 28 plus service.routingDelay and, with persistence, 300 more and 1 for each 10Mi
	// of maxMemory.
	// +kubebuilder:validation:Minimum=1
	// +optional
	TerminationGracePeriodSeconds *int64 `json:"terminationGracePeriodSeconds,omitempty"`
	// ServiceAccountName is the pods' service account. Its token is never mounted.
	// +optional
	ServiceAccountName string `json:"serviceAccountName,omitempty"`
	// ImagePullSecrets are used to pull the images, besides those that the operator is set up with.
	// +optional
	ImagePullSecrets []corev1.LocalObjectReference `json:"imagePullSecrets,omitempty"`
	// Env is added to the server container. The operator's own variables take precedence.
	// +listType=map
	// +listMapKey=name
	// +optional
	Env []corev1.EnvVar `json:"env,omitempty"`
	// Sidecars are more containers to run in each pod. None may be named dfcache.
	// +kubebuilder:validation:MaxItems=16
	// +kubebuilder:validation:XValidation:rule="self.all(c, c.name != 'dfcache')",message="dfcache is the name of the server's container"
	// +listType=map
	// +listMapKey=name
	// +optional
	Sidecars []corev1.Container `json:"sidecars,omitempty"`
	// Volumes are added to each pod. None may be named data or dfcache-secrets.
	// +kubebuilder:validation:MaxItems=32
	// +kubebuilder:validation:XValidation:rule="self.all(v, v.name != 'data' && v.name != 'dfcache-secrets')",message="data and dfcache-secrets are the names of the server's volumes"
	// +listType=map
	// +listMapKey=name
	// +optional
	Volumes []Volume `json:"volumes,omitempty"`
	// VolumeMounts are added to the server container.
	// +optional
	VolumeMounts []corev1.VolumeMount `json:"volumeMounts,omitempty"`
}

// Volume is a pod volume of one of the kinds that the restricted Pod Security profile allows.
//
// +kubebuilder:validation:ExactlyOneOf=configMap;secret;emptyDir;projected;csi;persistentVolumeClaim
type Volume struct {
	// Name is what volume mounts refer to.
	// +kubebuilder:validation:MaxLength=63
	Name string `json:"name"`
	// ConfigMap fills the volume from a ConfigMap.
	// +optional
	ConfigMap *corev1.ConfigMapVolumeSource `json:"configMap,omitempty"`
	// Secret fills the volume from a Secret.
	// +optional
	Secret *corev1.SecretVolumeSource `json:"secret,omitempty"`
	// EmptyDir is a directory that lasts as long as the pod.
	// +optional
	EmptyDir *corev1.EmptyDirVolumeSource `json:"emptyDir,omitempty"`
	// Projected fills the volume from several sources.
	// +optional
	Projected *corev1.ProjectedVolumeSource `json:"projected,omitempty"`
	// CSI is an ephemeral volume from a CSI driver.
	// +optional
	CSI *corev1.CSIVolumeSource `json:"csi,omitempty"`
	// PersistentVolumeClaim mounts an existing claim, the same in every pod.
	// +optional
	PersistentVolumeClaim *corev1.PersistentVolumeClaimVolumeSource `json:"persistentVolumeClaim,omitempty"`
}

// Service adds to the primary and read Services.
type Service struct {
	// Type is how the Services are exposed. The default is ClusterIP.
	// +kubebuilder:validation:Enum=ClusterIP;NodePort;LoadBalancer
	// +optional
	Type corev1.ServiceType `json:"type,omitempty"`
	// Labels are added to both Services.
	// +optional
	Labels map[string]string `json:"labels,omitempty"`
	// Annotations are added to both Services.
	// +optional
	Annotations map[string]string `json:"annotations,omitempty"`
	// External adds the Service NAME-external for clients outside the cluster. It leads to every ready
	// pod, each of which forwards to the primary, so a failover changes nothing in a load balancer.
	// +optional
	External *ExternalService `json:"external,omitempty"`
	// RoutingDelay is how long kube-proxy or a load balancer takes to follow a change of pods. A pod
	// serves for that long after it is told to stop, and a rollout waits that long after each pod is
	// ready. The default is 2s, with no such wait. A change restarts the pods one at a time.
	// +kubebuilder:validation:XValidation:rule="self.matches('^[-+]?(0|(([0-9]+[.]?[0-9]*|[.][0-9]+)(ns|us|µs|μs|ms|s|m|h))+)$') && duration(self) >= duration('1s') && duration(self) <= duration('30m')",message="must be a duration from 1s to 30m, with a unit from ms, s, m and h"
	// +optional
	RoutingDelay *metav1.Duration `json:"routingDelay,omitempty"`
	// TargetPort is the pods' port behind the primary Service, which is the one that a client's egress
	// policy sees. The default is 6380. With 6379, the read Service and replication use 6380. A change
	// restarts the pods one at a time.
	// +kubebuilder:validation:Enum=6379;6380
	// +optional
	TargetPort int32 `json:"targetPort,omitempty"`
}

// ExternalService describes the Service for clients outside the cluster.
type ExternalService struct {
	// Type is how it is exposed. The default is LoadBalancer.
	// +kubebuilder:validation:Enum=ClusterIP;NodePort;LoadBalancer
	// +optional
	Type corev1.ServiceType `json:"type,omitempty"`
	// Labels are added to it.
	// +optional
	Labels map[string]string `json:"labels,omitempty"`
	// Annotations are added to it.
	// +optional
	Annotations map[string]string `json:"annotations,omitempty"`
}

// NetworkPolicy says who may connect to the cache's pods.
type NetworkPolicy struct {
	// From lists the peers that may reach every port but the control port. The default is all pods of
	// the cache's namespace.
	// +optional
	From []networkingv1.NetworkPolicyPeer `json:"from,omitempty"`
}

// Persistence gives each pod a volume for snapshots. A pod saves one when it stops, and loads it
// when it starts.
type Persistence struct {
	// VolumeClaim describes each pod's claim. It cannot change; to grow a volume, edit its claim.
	// +kubebuilder:validation:XValidation:rule="self == oldSelf",message="a StatefulSet's volume claims are fixed; to grow a volume, edit its PersistentVolumeClaim"
	VolumeClaim VolumeClaim `json:"volumeClaim"`
	// Schedule is when to save snapshots as well, in UTC, as a five-field cron expression or a name
	// such as @daily. It is applied without a restart; one that is wrong is named in Degraded.
	// +kubebuilder:validation:MaxLength=128
	// +kubebuilder:validation:XValidation:rule="self.matches('^ *(([^ ]+ +){4}[^ ]+|@[a-zA-Z]+( +[^ ]+)?) *$')",message="must be a cron expression of five fields, such as '*/15 * * * *', or a name such as '@daily'"
	// +optional
	Schedule string `json:"schedule,omitempty"`
	// AppendFsync turns on the append-only log, and says when it is synced to disk. If every pod is
	// killed at once, EverySecond loses at most two seconds of writes, and Always loses none. The default
	// is no log. It is applied without a restart.
	// +optional
	AppendFsync AppendFsync `json:"appendFsync,omitempty"`
	// DeleteClaims deletes the claims with the cache. By default they outlive it.
	// +optional
	DeleteClaims bool `json:"deleteClaims,omitempty"`
	// StartupWait is how long, after all pods have restarted, to wait for the last of them, which may
	// hold the newest snapshot.
	// +kubebuilder:default="2m"
	// +kubebuilder:validation:XValidation:rule="self.matches('^[-+]?(0|(([0-9]+[.]?[0-9]*|[.][0-9]+)(ns|us|µs|μs|ms|s|m|h))+)$') && duration(self) >= duration('1s')",message="must be a duration of at least 1s, with a unit from ms, s, m and h (for a day, write 24h)"
	// +optional
	StartupWait metav1.Duration `json:"startupWait,omitzero"`
}

// AppendFsync says when the append-only log is synced to disk.
//
// +kubebuilder:validation:Enum=EverySecond;Always
type AppendFsync string

// The times to sync the log.
const (
	AppendFsyncEverySecond AppendFsync = "EverySecond"
	AppendFsyncAlways      AppendFsync = "Always"
)

// VolumeClaim is the template of each pod's PersistentVolumeClaim.
type VolumeClaim struct {
	// Size is the storage to request. A new snapshot is written beside the old, so allow twice maxMemory.
	// The same goes for the log, which also grows between rewrites: with appendFsync, allow five times.
	// +kubebuilder:validation:XValidation:rule="(type(self) == string ? quantity(self).asApproximateFloat() : double(self)) >= 1048576.0",message="must be at least 1Mi"
	Size resource.Quantity `json:"size"`
	// StorageClassName is the claims' storage class. The default is the cluster's.
	// +optional
	StorageClassName *string `json:"storageClassName,omitempty"`
	// Labels are added to each claim.
	// +optional
	Labels map[string]string `json:"labels,omitempty"`
	// Annotations are added to each claim.
	// +optional
	Annotations map[string]string `json:"annotations,omitempty"`
}
