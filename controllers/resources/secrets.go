package resources

import (
	corev1 "k8s.io/api/core/v1"

	"github.com/dragonflycache/dragonflycache/api/v1alpha1"
)

const (
	secretsVolume = "dfcache-secrets"
	secretsDir    = "/etc/dfcache/secrets"
)

// MountedKeys lists the keys of the control Secret that pods need as files.
func MountedKeys(cache *v1alpha1.DragonflyCache) (keys []string) {
	if cache.Spec.Auth.ACLSecret != nil {
		keys = append(keys, ACLKey)
	}
	if cache.Spec.TLS != nil {
		keys = append(keys, corev1.TLSCertKey, corev1.TLSPrivateKeyKey, CAKey)
	}
	return keys
}

func requiresClientCertificates(cache *v1alpha1.DragonflyCache) bool {
	return cache.Spec.TLS != nil && cache.Spec.TLS.ClientCASecret != nil
}

// mountSecrets mounts the operator's checked copy, never the user's own Secrets.
func mountSecrets(spec *corev1.PodSpec, cache *v1alpha1.DragonflyCache) {
	source := &corev1.SecretVolumeSource{SecretName: ControlSecretName(cache.Name)}
	for _, key := range MountedKeys(cache) {
		source.Items = append(source.Items, corev1.KeyToPath{Key: key, Path: key})
	}
	if len(source.Items) == 0 {
		return
	}
	server := &spec.Containers[0]
	spec.Volumes = append(spec.Volumes, corev1.Volume{Name: secretsVolume, VolumeSource: corev1.VolumeSource{Secret: source}})
	server.VolumeMounts = append(server.VolumeMounts, corev1.VolumeMount{Name: secretsVolume, MountPath: secretsDir, ReadOnly: true})
	if cache.Spec.TLS != nil {
		server.ReadinessProbe.HTTPGet.Scheme, server.LivenessProbe.HTTPGet.Scheme = corev1.URISchemeHTTPS, corev1.URISchemeHTTPS
	}
}

func secretsEnvironment(cache *v1alpha1.DragonflyCache) (env []corev1.EnvVar) {
	variables := map[string]string{
		ACLKey: "DFCACHE_ACLFILE", CAKey: "DFCACHE_TLS_CA_CERT_FILE",
		corev1.TLSCertKey: "DFCACHE_TLS_CERT_FILE", corev1.TLSPrivateKeyKey: "DFCACHE_TLS_KEY_FILE",
	}
	for _, key := range MountedKeys(cache) {
		env = append(env, corev1.EnvVar{Name: variables[key], Value: secretsDir + "/" + key})
	}
	if cache.Spec.TLS != nil {
		env = append(env, corev1.EnvVar{Name: "DFCACHE_TLS_AUTH_CLIENTS", Value: yesNo(requiresClientCertificates(cache))})
	}
	return env
}
