package controllers

import (
	"context"
	"errors"
	"sync"
	"sync/atomic"

	corev1 "k8s.io/api/core/v1"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"k8s.io/apimachinery/pkg/types"
	"k8s.io/client-go/util/workqueue"
	ctrl "sigs.k8s.io/controller-runtime"
	"sigs.k8s.io/controller-runtime/pkg/client"

	"github.com/dragonflycache/dragonflycache/api/v1alpha1"
	"github.com/dragonflycache/dragonflycache/controllers/internal/monitor"
	"github.com/dragonflycache/dragonflycache/controllers/resources"
	"github.com/dragonflycache/dragonflycache/controllers/topology"
	"github.com/dragonflycache/dragonflycache/server/control"
)

// watcher runs in every operator pod, leading or not. It keeps the monitor polling each cache's
// pods, so that a standby takes over well informed, and renews leases that replicas do not.
type watcher struct {
	client, live client.Reader
	monitor      *monitor.Monitor
	// parents has the name of the whole cache, by the key of each shard above 0.
	parents sync.Map
	// queue is the reconciler's, once that has started.
	queue atomic.Pointer[workqueue.TypedRateLimitingInterface[ctrl.Request]]
}

func newWatcher(ctx context.Context, manager ctrl.Manager) *watcher {
	w := &watcher{client: manager.GetClient(), live: manager.GetAPIReader()}
	w.monitor = monitor.New(ctx, monitor.Hooks{Changed: w.wakeReconciler, Answered: w.renewLease})
	return w
}

func (w *watcher) wakeReconciler(cache types.NamespacedName) {
	if queue := w.queue.Load(); queue != nil {
		(*queue).Add(ctrl.Request{NamespacedName: cache})
		if whole, known := w.parents.Load(cache); known {
			cache.Name = whole.(string)
			(*queue).Add(ctrl.Request{NamespacedName: cache})
		}
	}
}

// Reconcile points the monitor at the cache's pods.
func (w *watcher) Reconcile(ctx context.Context, request ctrl.Request) (ctrl.Result, error) {
	key := request.NamespacedName
	var cache v1alpha1.DragonflyCache
	if err := w.client.Get(ctx, key, &cache); err != nil {
		w.parents.Delete(key)
		return ctrl.Result{}, errors.Join(w.monitor.Watch(key, nil), client.IgnoreNotFound(err))
	}
	if whole, index := resources.ShardOf(&cache); index > 0 {
		w.parents.Store(key, whole)
	}
	var secret corev1.Secret
	err := w.client.Get(ctx, types.NamespacedName{Namespace: key.Namespace, Name: resources.ControlSecretName(key.Name)}, &secret)
	if err != nil || !metav1.IsControlledBy(&secret, &cache) {
		// Polling goes on with the old token, which the reconciler puts back.
		return ctrl.Result{}, client.IgnoreNotFound(err)
	}
	pods, err := listPods(ctx, w.client, &cache)
	if err != nil {
		return ctrl.Result{}, err
	}
	var targets []monitor.Target
	for _, pod := range pods {
		if addr := addresses(pod).ControlAddr; addr != "" {
			targets = append(targets, monitor.Target{
				Cache: key, Pod: pod.Name, UID: pod.UID, Addr: addr, Timeout: cache.Spec.Failover.DetectionTime.Duration / 2,
				Identity:    monitor.IdentityIn(secret.Data),
				Credentials: control.Credentials{CacheUID: string(cache.UID), Token: string(secret.Data[resources.TokenKey])},
			})
		}
	}
	return ctrl.Result{}, w.monitor.Watch(key, targets)
}

// renewLease reads the status only after hearing the ticket. Any failover stored later therefore
// starts its wait after the ticket was issued, and outlasts this renewal.
func (w *watcher) renewLease(probe *monitor.Probe, said *control.Status) {
	if !topology.NeedsRenewal(said) {
		return
	}
	probe.Call("renew", said.Lease.Duration, func(ctx context.Context, server *control.Client, addr string) (control.Status, error) {
		var cache v1alpha1.DragonflyCache
		if err := w.live.Get(ctx, probe.Cache, &cache); err != nil || !topology.MayRenew(&cache.Status, said) {
			return control.Status{}, client.IgnoreNotFound(err)
		}
		return server.Renew(ctx, addr, control.Renewal{BootID: said.BootID, Epoch: said.Epoch, Ticket: said.Ticket})
	})
}
