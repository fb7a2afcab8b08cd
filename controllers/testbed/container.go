package testbed

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"

	corev1 "k8s.io/api/core/v1"
	"sigs.k8s.io/controller-runtime/pkg/client"
)

// environment resolves the container's variables and working directory, with paths mapped to the host's.
func (k *kubelet) environment(ctx context.Context, pod *corev1.Pod) (env []string, dir string, err error) {
	container := &pod.Spec.Containers[0]
	paths, err := k.mountVolumes(ctx, pod)
	if err != nil {
		return nil, "", err
	}
	paths[container.TerminationMessagePath] = k.terminationLog()
	env = []string{"DFCACHE_BIND=" + k.ip}
	for _, variable := range container.Env {
		value, err := k.resolve(ctx, pod, variable)
		if err != nil {
			return nil, "", err
		}
		for inside, outside := range paths {
			if strings.HasPrefix(value+"/", inside+"/") {
				value = outside + value[len(inside):]
				break
			}
		}
		env = append(env, variable.Name+"="+value)
	}
	return env, paths[container.WorkingDir], nil
}

func (k *kubelet) resolve(ctx context.Context, pod *corev1.Pod, variable corev1.EnvVar) (string, error) {
	switch from := variable.ValueFrom; {
	case from == nil:
		return variable.Value, nil
	case from.FieldRef != nil:
		return map[string]string{"metadata.name": pod.Name, "spec.nodeName": pod.Spec.NodeName}[from.FieldRef.FieldPath], nil
	case from.SecretKeyRef != nil:
		data, err := k.secret(ctx, from.SecretKeyRef.Name)
		return string(data[from.SecretKeyRef.Key]), err
	default:
		return "", fmt.Errorf("the stand-in kubelet cannot resolve %s", variable.Name)
	}
}

func (k *kubelet) secret(ctx context.Context, name string) (map[string][]byte, error) {
	var secret corev1.Secret
	err := k.nodes.cached.Get(ctx, client.ObjectKey{Namespace: k.key.Namespace, Name: name}, &secret)
	return secret.Data, err
}

// mountVolumes fills a directory for each of the container's mounts, and returns them by mount path.
func (k *kubelet) mountVolumes(ctx context.Context, pod *corev1.Pod) (paths map[string]string, err error) {
	paths = map[string]string{}
	for _, mount := range pod.Spec.Containers[0].VolumeMounts {
		for _, volume := range pod.Spec.Volumes {
			if volume.Name != mount.Name {
				continue
			}
			dir := filepath.Join(k.nodes.bed.dir, string(k.uid), mount.Name)
			if claim := volume.PersistentVolumeClaim; claim != nil {
				dir = k.nodes.bed.ClaimDir(pod.Namespace, claim.ClaimName)
			}
			paths[mount.MountPath] = dir
			err = errors.Join(err, os.MkdirAll(dir, 0o700))
			if volume.Secret != nil {
				err = errors.Join(err, k.project(ctx, volume.Secret, dir))
			}
		}
	}
	return paths, err
}

func (k *kubelet) project(ctx context.Context, source *corev1.SecretVolumeSource, dir string) error {
	data, err := k.secret(ctx, source.SecretName)
	if err != nil {
		return err
	}
	for _, item := range source.Items {
		content, found := data[item.Key]
		if !found {
			return fmt.Errorf("the Secret %s has no key %s", source.SecretName, item.Key)
		}
		path := filepath.Join(dir, item.Path)
		if old, err := os.ReadFile(path); err == nil && bytes.Equal(old, content) {
			continue
		}
		if err := errors.Join(os.WriteFile(path+".new", content, 0o600), os.Rename(path+".new", path)); err != nil {
			return err
		}
	}
	return nil
}
