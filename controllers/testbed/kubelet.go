package testbed

import (
	"context"
	"crypto/tls"
	"fmt"
	"net"
	"net/http"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync/atomic"
	"syscall"
	"time"

	corev1 "k8s.io/api/core/v1"
	"k8s.io/apimachinery/pkg/api/equality"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"k8s.io/apimachinery/pkg/types"
	"sigs.k8s.io/controller-runtime/pkg/client"

	"github.com/dragonflycache/dragonflycache/controllers/topology"
)

const (
	nodeCount     = 3
	restartDelay  = 300 * time.Millisecond
	probeInterval = 200 * time.Millisecond
	restInterval  = 2 * time.Second
)

// kubelet schedules one pod, and runs its first container as a process.
type kubelet struct {
	nodes   *nodes
	key     types.NamespacedName
	uid     types.UID
	ip      string
	process atomic.Pointer[Process]

	container         corev1.ContainerStatus
	startAt, probedAt time.Time
	signalled         bool
}

// PodLog returns the file that every server of a pod of that name has written to.
func (b *Bed) PodLog(namespace, pod string) string {
	return filepath.Join(b.dir, namespace+"_"+pod+".log")
}

// ClaimDir returns the directory that stands in for a PersistentVolumeClaim.
func (b *Bed) ClaimDir(namespace, claim string) string {
	return filepath.Join(b.dir, "claims", namespace, claim)
}

func (k *kubelet) run(ctx context.Context) {
	synced := ""
	k.nodes.everyTick(ctx, func() bool {
		var pod corev1.Pod
		if err := k.nodes.cached.Get(ctx, k.key, &pod); err != nil || pod.UID != k.uid {
			return false
		}
		if pod.ResourceVersion != synced || !k.resting() {
			synced = pod.ResourceVersion
			k.sync(ctx, pod.DeepCopy(), k.nodes.faultsOf(pod.Namespace))
		}
		return true
	})
	if process := k.process.Load(); process != nil {
		process.Kill()
	}
}

// resting reports whether the pod was ready a moment ago, and still runs.
func (k *kubelet) resting() bool {
	process := k.process.Load()
	return k.container.Ready && process != nil && !process.Exited() && time.Since(k.probedAt) < restInterval
}

func (k *kubelet) sync(ctx context.Context, pod *corev1.Pod, faults Faults) {
	api := k.nodes.bed.Client
	if pod.Spec.NodeName == "" {
		if slices.Contains(faults.Unschedulable, pod.Name) {
			k.publish(ctx, pod, corev1.PodStatus{Phase: corev1.PodPending, Conditions: []corev1.PodCondition{
				{Type: corev1.PodScheduled, Status: corev1.ConditionFalse, Reason: corev1.PodReasonUnschedulable, Message: "no node is available"},
			}})
			return
		}
		node := corev1.ObjectReference{Kind: "Node", Name: fmt.Sprint("node", topology.Ordinal(pod.Name)%nodeCount)}
		_ = api.SubResource("binding").Create(ctx, pod, &corev1.Binding{ObjectMeta: metav1.ObjectMeta{Name: pod.Name, UID: pod.UID}, Target: node})
		return
	}
	process := k.process.Load()
	switch {
	case process != nil && process.Exited():
		k.reap(process)
	case process != nil && pod.DeletionTimestamp != nil:
		k.terminate(process, pod.DeletionTimestamp.Time)
	case process != nil:
		if time.Since(k.probedAt) >= probeInterval {
			k.probe(ctx, pod.Spec.Containers[0].ReadinessProbe)
			_, _ = k.mountVolumes(ctx, pod) // Secrets are refreshed in running pods.
		}
	case pod.DeletionTimestamp != nil:
		_ = api.Delete(ctx, pod, client.GracePeriodSeconds(0), client.Preconditions{UID: &pod.UID})
		return
	case time.Now().After(k.startAt):
		k.start(ctx, pod, faults)
	}
	k.publish(ctx, pod, k.status(pod, faults))
}

func (k *kubelet) status(pod *corev1.Pod, faults Faults) corev1.PodStatus {
	spec := &pod.Spec.Containers[0]
	k.container.Name, k.container.Image = spec.Name, spec.Image
	if k.container.Resources == nil || faults.MaxResize == 0 || spec.Resources.Limits.Memory().Value() <= faults.MaxResize {
		k.container.Resources = &spec.Resources
	}
	containers := append([]corev1.ContainerStatus{k.container}, sidecarStatuses(pod)...)
	ready := corev1.PodCondition{Type: corev1.PodReady, Status: corev1.ConditionTrue}
	if slices.ContainsFunc(containers, func(c corev1.ContainerStatus) bool { return !c.Ready }) {
		ready.Status = corev1.ConditionFalse
	}
	status := corev1.PodStatus{
		Phase: corev1.PodRunning, PodIP: k.ip, PodIPs: []corev1.PodIP{{IP: k.ip}}, ContainerStatuses: containers,
		Conditions: []corev1.PodCondition{{Type: corev1.PodScheduled, Status: corev1.ConditionTrue}, ready},
	}
	if !equality.Semantic.DeepEqual(k.container.Resources, &spec.Resources) {
		status.Conditions = append(status.Conditions, corev1.PodCondition{
			Type: corev1.PodResizePending, Status: corev1.ConditionTrue, Reason: corev1.PodReasonInfeasible, Message: "the node is too small",
		})
	}
	return status
}

// sidecarStatuses runs nothing: a sidecar is ready if its image can be pulled.
func sidecarStatuses(pod *corev1.Pod) (all []corev1.ContainerStatus) {
	for _, sidecar := range pod.Spec.Containers[1:] {
		status := corev1.ContainerStatus{Name: sidecar.Name, Image: sidecar.Image, Ready: pullable(sidecar.Image)}
		if status.Ready {
			status.State.Running = &corev1.ContainerStateRunning{}
		} else {
			status.State.Waiting = &corev1.ContainerStateWaiting{Reason: "ImagePullBackOff", Message: "cannot pull " + sidecar.Image}
		}
		all = append(all, status)
	}
	return all
}

func pullable(image string) bool { return strings.HasPrefix(image, ImageRepository+":") }

func (k *kubelet) publish(ctx context.Context, pod *corev1.Pod, status corev1.PodStatus) {
	status.QOSClass = pod.Status.QOSClass
	if !equality.Semantic.DeepEqual(pod.Status, status) {
		pod.Status = *status.DeepCopy()
		_ = k.nodes.bed.Client.Status().Update(ctx, pod)
	}
}

func (k *kubelet) terminationLog() string {
	return filepath.Join(k.nodes.bed.dir, string(k.uid)+".termination")
}

func (k *kubelet) setState(state corev1.ContainerState) {
	if k.container.State.Terminated != nil {
		k.container.LastTerminationState = k.container.State
	}
	k.container.State, k.container.Ready = state, false
}

func (k *kubelet) start(ctx context.Context, pod *corev1.Pod, faults Faults) {
	wait := func(reason string, message any) {
		k.setState(corev1.ContainerState{Waiting: &corev1.ContainerStateWaiting{Reason: reason, Message: fmt.Sprint(message)}})
	}
	if image := pod.Spec.Containers[0].Image; !pullable(image) {
		wait("ImagePullBackOff", "cannot pull "+image)
		return
	}
	if slices.Contains(faults.CrashLooping, pod.Name) {
		wait("CrashLoopBackOff", "backing off")
		return
	}
	bed := k.nodes.bed
	env, dir, err := k.environment(ctx, pod)
	var process *Process
	if err == nil {
		_ = os.Remove(k.terminationLog()) // Each container has its own.
		process, err = startProcess(bed.serverOf(pod.Spec.Containers[0].Image), pod.Spec.Containers[0].Args, env, dir, bed.PodLog(pod.Namespace, pod.Name))
	}
	if err != nil {
		wait("CreateContainerConfigError", err)
		return
	}
	k.process.Store(process)
	k.setState(corev1.ContainerState{Running: &corev1.ContainerStateRunning{}})
	if k.container.LastTerminationState.Terminated != nil {
		k.container.RestartCount++
	}
}

func (k *kubelet) reap(process *Process) {
	message, _ := os.ReadFile(k.terminationLog()) // A server that died at once wrote none.
	k.setState(corev1.ContainerState{Terminated: &corev1.ContainerStateTerminated{
		ExitCode: int32(process.cmd.ProcessState.ExitCode()), Message: string(message),
	}})
	k.process.Store(nil)
	k.startAt = time.Now().Add(restartDelay)
}

func (k *kubelet) terminate(process *Process, deadline time.Time) {
	switch {
	case time.Now().After(deadline):
		process.Kill()
	case !k.signalled:
		k.signalled = true
		process.Signal(syscall.SIGTERM)
	}
}

func (k *kubelet) probe(ctx context.Context, probe *corev1.Probe) {
	get := probe.HTTPGet
	ctx, cancel := context.WithTimeout(ctx, time.Duration(probe.TimeoutSeconds)*time.Second)
	defer cancel()
	request, err := http.NewRequestWithContext(ctx, http.MethodGet, strings.ToLower(string(get.Scheme))+"://"+net.JoinHostPort(k.ip, get.Port.String())+get.Path, nil)
	if err != nil {
		return
	}
	request.Close = true
	// Like a real kubelet, it does not check the certificate.
	response, err := (&http.Transport{TLSClientConfig: &tls.Config{InsecureSkipVerify: true}}).RoundTrip(request)
	k.container.Ready, k.probedAt = err == nil && response.StatusCode == http.StatusOK, time.Now()
	if err == nil {
		_ = response.Body.Close()
	}
}
