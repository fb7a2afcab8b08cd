package resources

import (
	"cmp"
	"maps"
	"slices"
	"strconv"

	appsv1 "k8s.io/api/apps/v1"
	corev1 "k8s.io/api/core/v1"
	"k8s.io/apimachinery/pkg/api/resource"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"k8s.io/apimachinery/pkg/util/intstr"

	"github.com/dragonflycache/dragonflycache/api/v1alpha1"
	"github.com/dragonflycache/dragonflycache/server/control"
)

const (
	// DataDir is where the server keeps its snapshot.
	DataDir    = "/data"
	serverPath = "/usr/local/bin/dfcache"
	serverUser = 65532

	// MemcachedPort is on the primary Service when spec.memcached is enabled.
	MemcachedPort = 11211
	// MetricsPort serves /metrics on each pod, with no password.
	MetricsPort = 9121

	// DataVolume is the volume at DataDir.
	DataVolume = "data"
)

// Revision identifies all that needs a restart to change. It hashes the spec and not the pod
// template, so an operator that renders templates differently restarts nothing.
func Revision(cache *v1alpha1.DragonflyCache, size Size, defaults Defaults) string {
	parts := []any{Image(cache, defaults), size.Threads, cache.Spec.Resources, cache.Spec.Pod, cache.Annotations[v1alpha1.RestartAnnotation]}
	// A feature adds to the hash only when it is on, so a new one leaves old revisions as they are.
	if cache.Spec.Auth.ACLSecret != nil {
		parts = append(parts, "acl")
	}
	if requiresClientCertificates(cache) {
		parts = append(parts, "client certificates")
	}
	if cache.Spec.Memcached.Enabled {
		parts = append(parts, memcachedPortName)
	}
	if hasMemcachedTLS(cache.Spec.Memcached) {
		parts = append(parts, "memcached tls")
	}
	if delay := cache.Spec.Service.RoutingDelay; delay != nil { // It is part of the grace period.
		parts = append(parts, delay)
	}
	if swapsPorts(cache) {
		parts = append(parts, "swapped ports")
	}
	if cache.Spec.ClusterProtocol {
		parts = append(parts, "cluster protocol")
	}
	return Digest(parts)
}

// StatefulSet returns the cache's workload. The operator, not Kubernetes, orders its restarts.
func StatefulSet(cache *v1alpha1.DragonflyCache, pods int, size Size, defaults Defaults) *appsv1.StatefulSet {
	whole, shard := ShardOf(cache)
	set := &appsv1.StatefulSet{
		ObjectMeta: Meta(cache, cache.Name),
		Spec: appsv1.StatefulSetSpec{
			Replicas:            new(int32(pods)),
			ServiceName:         PodsServiceName(whole),
			Selector:            &metav1.LabelSelector{MatchLabels: Selector(cache.Name)},
			PodManagementPolicy: appsv1.ParallelPodManagement,
			UpdateStrategy:      appsv1.StatefulSetUpdateStrategy{Type: appsv1.OnDeleteStatefulSetStrategyType},
			Template: corev1.PodTemplateSpec{
				ObjectMeta: metav1.ObjectMeta{
					Labels: merged(cache.Spec.Pod.Labels, labels(cache)),
					Annotations: merged(cache.Spec.Pod.Annotations, map[string]string{
						RevisionAnnotation:                        Revision(cache, size, defaults),
						LimitAnnotation:                           strconv.FormatInt(size.Limit, 10),
						"kubectl.kubernetes.io/default-container": ContainerName,
					}),
				},
				Spec: podSpec(cache, size, defaults),
			},
		},
	}
	delete(set.Spec.Template.Labels, v1alpha1.ReadableLabel)
	if persistence := cache.Spec.Persistence; persistence != nil {
		addClaims(set, persistence)
		// A cache that is made again finds its shards by these. Shard 0's claims cannot change, and need none.
		if claim := &set.Spec.VolumeClaimTemplates[0]; shard > 0 {
			claim.Labels = merged(claim.Labels, map[string]string{v1alpha1.ClusterLabel: whole, v1alpha1.ShardLabel: strconv.Itoa(shard)})
		}
	}
	return set
}

func addClaims(set *appsv1.StatefulSet, persistence *v1alpha1.Persistence) {
	claim := persistence.VolumeClaim
	set.Spec.VolumeClaimTemplates = []corev1.PersistentVolumeClaim{{
		ObjectMeta: metav1.ObjectMeta{Name: DataVolume, Labels: claim.Labels, Annotations: claim.Annotations},
		Spec: corev1.PersistentVolumeClaimSpec{
			AccessModes:      []corev1.PersistentVolumeAccessMode{corev1.ReadWriteOnce},
			StorageClassName: claim.StorageClassName,
			Resources:        corev1.VolumeResourceRequirements{Requests: corev1.ResourceList{corev1.ResourceStorage: claim.Size}},
		},
	}}
	retention := &appsv1.StatefulSetPersistentVolumeClaimRetentionPolicy{
		WhenDeleted: appsv1.RetainPersistentVolumeClaimRetentionPolicyType,
		WhenScaled:  appsv1.RetainPersistentVolumeClaimRetentionPolicyType,
	}
	if persistence.DeleteClaims {
		retention.WhenDeleted = appsv1.DeletePersistentVolumeClaimRetentionPolicyType
	}
	set.Spec.PersistentVolumeClaimRetentionPolicy = retention
}

func podSpec(cache *v1alpha1.DragonflyCache, size Size, defaults Defaults) corev1.PodSpec {
	pod := cache.Spec.Pod
	spec := corev1.PodSpec{
		Containers:                   append([]corev1.Container{serverContainer(cache, size, defaults)}, pod.Sidecars...),
		Volumes:                      volumes(cache),
		NodeSelector:                 pod.NodeSelector,
		Affinity:                     pod.Affinity,
		Tolerations:                  pod.Tolerations,
		TopologySpreadConstraints:    pod.TopologySpreadConstraints,
		PriorityClassName:            pod.PriorityClassName,
		ImagePullSecrets:             slices.Clone(pod.ImagePullSecrets),
		AutomountServiceAccountToken: new(false),
		// Left blank, the API server would restore the previous name from a deprecated copy of this field.
		ServiceAccountName: cmp.Or(pod.ServiceAccountName, "default"),
		// A Service named dfcache would otherwise set DFCACHE_PORT.
		EnableServiceLinks:            new(false),
		TerminationGracePeriodSeconds: new(GracePeriod(&cache.Spec, size)),
		SecurityContext: cmp.Or(pod.SecurityContext, &corev1.PodSecurityContext{
			RunAsNonRoot: new(true), RunAsUser: new(int64(serverUser)), RunAsGroup: new(int64(serverUser)), FSGroup: new(int64(serverUser)),
			SeccompProfile: &corev1.SeccompProfile{Type: corev1.SeccompProfileTypeRuntimeDefault},
		}),
	}
	for _, name := range defaults.PullSecrets {
		if secret := (corev1.LocalObjectReference{Name: name}); !slices.Contains(spec.ImagePullSecrets, secret) {
			spec.ImagePullSecrets = append(spec.ImagePullSecrets, secret)
		}
	}
	mountSecrets(&spec, cache)
	spread(&spec, &metav1.LabelSelector{MatchLabels: Selector(cache.Name)})
	if cache.Spec.ClusterProtocol && pod.Affinity == nil {
		spreadShards(spec.Affinity.PodAntiAffinity, cache)
	}
	return spec
}

// spread prefers different nodes and zones, but lets a small cluster run every pod.
func spread(spec *corev1.PodSpec, peers *metav1.LabelSelector) {
	if spec.Affinity == nil {
		spec.Affinity = &corev1.Affinity{PodAntiAffinity: &corev1.PodAntiAffinity{
			PreferredDuringSchedulingIgnoredDuringExecution: []corev1.WeightedPodAffinityTerm{
				{Weight: 100, PodAffinityTerm: corev1.PodAffinityTerm{TopologyKey: corev1.LabelHostname, LabelSelector: peers}},
				{Weight: 50, PodAffinityTerm: corev1.PodAffinityTerm{TopologyKey: corev1.LabelTopologyZone, LabelSelector: peers}},
			},
		}}
	}
	if len(spec.TopologySpreadConstraints) == 0 {
		spec.TopologySpreadConstraints = []corev1.TopologySpreadConstraint{
			{MaxSkew: 1, TopologyKey: corev1.LabelHostname, WhenUnsatisfiable: corev1.ScheduleAnyway, LabelSelector: peers},
		}
	}
}

func volumes(cache *v1alpha1.DragonflyCache) (all []corev1.Volume) {
	if cache.Spec.Persistence == nil {
		// A full sync needs room for temporary files.
		all = append(all, corev1.Volume{Name: DataVolume, VolumeSource: corev1.VolumeSource{EmptyDir: &corev1.EmptyDirVolumeSource{}}})
	}
	for _, v := range cache.Spec.Pod.Volumes {
		all = append(all, corev1.Volume{Name: v.Name, VolumeSource: corev1.VolumeSource{
			ConfigMap: v.ConfigMap, Secret: v.Secret, EmptyDir: v.EmptyDir,
			Projected: v.Projected, CSI: v.CSI, PersistentVolumeClaim: v.PersistentVolumeClaim,
		}})
	}
	return all
}

func serverContainer(cache *v1alpha1.DragonflyCache, size Size, defaults Defaults) corev1.Container {
	container := corev1.Container{
		Name:            ContainerName,
		Image:           Image(cache, defaults),
		ImagePullPolicy: defaults.PullPolicy,
		Command:         []string{serverPath},
		WorkingDir:      DataDir,
		Env:             environment(cache, size),
		Ports: []corev1.ContainerPort{
			{Name: dataPortName, ContainerPort: dataPort(cache), Protocol: corev1.ProtocolTCP},
			{Name: primaryPortName, ContainerPort: primaryPort(cache), Protocol: corev1.ProtocolTCP},
			{Name: controlPortName, ContainerPort: control.DefaultControlPort, Protocol: corev1.ProtocolTCP},
			{Name: "metrics", ContainerPort: MetricsPort, Protocol: corev1.ProtocolTCP},
		},
		Resources: corev1.ResourceRequirements{
			Limits:   withMemory(cache.Spec.Resources.Limits, size.Limit),
			Requests: withMemory(cache.Spec.Resources.Requests, size.Limit),
		},
		ReadinessProbe: probe(control.ReadyPath, 1, 3),
		// A restart loses the data, so only a long hang earns one.
		LivenessProbe: probe(control.LivePath, 10, 6),
		VolumeMounts:  append([]corev1.VolumeMount{{Name: DataVolume, MountPath: DataDir}}, cache.Spec.Pod.VolumeMounts...),
		SecurityContext: cmp.Or(cache.Spec.Pod.ContainerSecurityContext, &corev1.SecurityContext{
			AllowPrivilegeEscalation: new(false),
			ReadOnlyRootFilesystem:   new(true),
			Capabilities:             &corev1.Capabilities{Drop: []corev1.Capability{"ALL"}},
		}),
	}
	if cache.Spec.Memcached.Enabled {
		container.Ports = append(container.Ports, corev1.ContainerPort{Name: memcachedPortName, ContainerPort: MemcachedPort, Protocol: corev1.ProtocolTCP})
	}
	if cache.Spec.ClusterProtocol {
		container.Ports = append(container.Ports,
			corev1.ContainerPort{Name: clusterPortName, ContainerPort: control.DefaultClusterPort, Protocol: corev1.ProtocolTCP},
			corev1.ContainerPort{Name: clusterPodPortName, ContainerPort: control.DefaultClusterPodPort, Protocol: corev1.ProtocolTCP},
		)
	}
	return container
}

func withMemory(list corev1.ResourceList, bytes int64) corev1.ResourceList {
	all := corev1.ResourceList{}
	maps.Copy(all, list)
	all[corev1.ResourceMemory] = *resource.NewQuantity(bytes, resource.BinarySI)
	return all
}

func probe(path string, periodSeconds, failures int32) *corev1.Probe {
	return &corev1.Probe{
		ProbeHandler:  corev1.ProbeHandler{HTTPGet: &corev1.HTTPGetAction{Path: path, Port: intstr.FromInt32(control.DefaultControlPort)}},
		PeriodSeconds: periodSeconds, FailureThreshold: failures, TimeoutSeconds: 3,
	}
}

func environment(cache *v1alpha1.DragonflyCache, size Size) []corev1.EnvVar {
	field := func(path string) *corev1.EnvVarSource {
		return &corev1.EnvVarSource{FieldRef: &corev1.ObjectFieldSelector{APIVersion: "v1", FieldPath: path}}
	}
	ours := []corev1.EnvVar{
		{Name: control.EnvCacheUID, Value: string(cache.UID)},
		{Name: control.EnvPodName, ValueFrom: field("metadata.name")},
		{Name: control.EnvNodeName, ValueFrom: field("spec.nodeName")},
		{Name: control.EnvControlToken, ValueFrom: &corev1.EnvVarSource{SecretKeyRef: &corev1.SecretKeySelector{
			LocalObjectReference: corev1.LocalObjectReference{Name: ControlSecretName(cache.Name)}, Key: TokenKey,
		}}},
		{Name: control.EnvBootIDFile, Value: corev1.TerminationMessagePathDefault},
		{Name: "DFCACHE_PORT", Value: strconv.Itoa(int(dataPort(cache)))},
		{Name: control.EnvPrimaryPort, Value: strconv.Itoa(int(primaryPort(cache)))},
		{Name: control.EnvControlPort, Value: strconv.Itoa(control.DefaultControlPort)},
		{Name: "DFCACHE_METRICS_PORT", Value: strconv.Itoa(MetricsPort)},
		// The limit comes over the control channel. Until then, none may refuse a snapshot.
		{Name: "DFCACHE_MAXMEMORY", Value: "0"},
		{Name: "DFCACHE_PROACTOR_THREADS", Value: strconv.FormatInt(size.Threads, 10)},
	}
	if cache.Spec.Persistence != nil {
		ours = append(ours, corev1.EnvVar{Name: "DFCACHE_DIR", Value: DataDir})
	}
	if cache.Spec.Memcached.Enabled {
		ours = append(ours, corev1.EnvVar{Name: "DFCACHE_MEMCACHED_PORT", Value: strconv.Itoa(MemcachedPort)})
	}
	if cache.Spec.ClusterProtocol {
		ours = append(ours,
			corev1.EnvVar{Name: control.EnvClusterPort, Value: strconv.Itoa(control.DefaultClusterPort)},
			corev1.EnvVar{Name: control.EnvClusterPodPort, Value: strconv.Itoa(control.DefaultClusterPodPort)},
		)
	}
	if hasMemcachedTLS(cache.Spec.Memcached) {
		ours = append(ours, corev1.EnvVar{Name: "DFCACHE_MEMCACHED_TLS", Value: "yes"})
	}
	ours = append(ours, secretsEnvironment(cache)...)
	users := slices.DeleteFunc(slices.Clone(cache.Spec.Pod.Env), func(v corev1.EnvVar) bool {
		return slices.ContainsFunc(ours, func(our corev1.EnvVar) bool { return our.Name == v.Name })
	})
	return append(ours, users...)
}
