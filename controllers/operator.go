package controllers

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"reflect"
	"time"

	appsv1 "k8s.io/api/apps/v1"
	corev1 "k8s.io/api/core/v1"
	discoveryv1 "k8s.io/api/discovery/v1"
	networkingv1 "k8s.io/api/networking/v1"
	policyv1 "k8s.io/api/policy/v1"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"k8s.io/apimachinery/pkg/labels"
	"k8s.io/apimachinery/pkg/runtime"
	"k8s.io/apimachinery/pkg/types"
	"k8s.io/client-go/rest"
	"k8s.io/client-go/util/workqueue"
	ctrl "sigs.k8s.io/controller-runtime"
	"sigs.k8s.io/controller-runtime/pkg/builder"
	"sigs.k8s.io/controller-runtime/pkg/cache"
	"sigs.k8s.io/controller-runtime/pkg/client"
	"sigs.k8s.io/controller-runtime/pkg/controller"
	"sigs.k8s.io/controller-runtime/pkg/event"
	"sigs.k8s.io/controller-runtime/pkg/handler"
	"sigs.k8s.io/controller-runtime/pkg/healthz"
	ctrlmetrics "sigs.k8s.io/controller-runtime/pkg/metrics"
	metricsserver "sigs.k8s.io/controller-runtime/pkg/metrics/server"
	"sigs.k8s.io/controller-runtime/pkg/predicate"
	"sigs.k8s.io/controller-runtime/pkg/source"

	"github.com/dragonflycache/dragonflycache/api/v1alpha1"
	"github.com/dragonflycache/dragonflycache/controllers/internal/shards"
	"github.com/dragonflycache/dragonflycache/controllers/resources"
)

// workers is how many caches are reconciled at once. A pass waits only for the API server.
const workers = 16

const passTimeout = 15 * time.Second

// Options configure an operator process.
type Options struct {
	// Defaults shape the caches. Without an image, that of the operator's pod is used.
	resources.Defaults
	// PodName is the operator's own pod, in Defaults.OperatorNamespace.
	PodName string
	// Namespaces to watch; none means all.
	Namespaces  []string
	LeaderElect bool
	// MetricsAddr and ProbeAddr are addresses to listen on, or "0".
	MetricsAddr, ProbeAddr string
}

// NewScheme returns a scheme of every type that the operator uses.
func NewScheme() (*runtime.Scheme, error) {
	scheme := runtime.NewScheme()
	all := runtime.NewSchemeBuilder(
		v1alpha1.AddToScheme, corev1.AddToScheme, appsv1.AddToScheme, policyv1.AddToScheme, networkingv1.AddToScheme, discoveryv1.AddToScheme,
	)
	return scheme, all.AddToScheme(scheme)
}

// Run runs the operator until ctx ends or it loses the leader election. A process calls it once.
func Run(ctx context.Context, config *rest.Config, options Options) error {
	manager, err := newManager(config, options)
	if err != nil {
		return err
	}
	if options.Image == "" {
		options.Image, err = ownImage(ctx, manager.GetAPIReader(), options)
		if err != nil {
			return err
		}
	}
	w := newWatcher(ctx, manager)
	r := &reconciler{
		client: client.WithFieldOwner(manager.GetClient(), resources.OperatorName), live: manager.GetAPIReader(),
		events: manager.GetEventRecorder(resources.OperatorName), monitor: w.monitor, defaults: options.Defaults, metrics: newMetrics(),
	}
	err = errors.Join(
		r.metrics.register(ctrlmetrics.Registry), addWatcher(manager, w), addReconciler(manager, r, w),
		manager.AddHealthzCheck("ping", healthz.Ping), manager.AddReadyzCheck("ping", healthz.Ping),
	)
	if err != nil {
		return err
	}
	return manager.Start(ctx)
}

func newManager(config *rest.Config, options Options) (ctrl.Manager, error) {
	scheme, err := NewScheme()
	if err != nil {
		return nil, err
	}
	ours, err := labels.Parse(v1alpha1.CacheLabel)
	if err != nil {
		return nil, err
	}
	// Only objects of caches are held in memory, not every pod and Secret of the cluster.
	cached := cache.Options{
		DefaultLabelSelector: ours,
		DefaultTransform:     cache.TransformStripManagedFields(),
		ByObject:             map[client.Object]cache.ByObject{&v1alpha1.DragonflyCache{}: {Label: labels.Everything()}},
	}
	if len(options.Namespaces) > 0 {
		cached.DefaultNamespaces = map[string]cache.Config{}
		for _, namespace := range options.Namespaces {
			cached.DefaultNamespaces[namespace] = cache.Config{}
		}
	}
	manager, err := ctrl.NewManager(config, ctrl.Options{
		Scheme: scheme, Cache: cached,
		Metrics:                metricsserver.Options{BindAddress: options.MetricsAddr},
		HealthProbeBindAddress: options.ProbeAddr,
		// The lease can be short because safety does not rest on it: every step is fenced by the status.
		LeaderElection: options.LeaderElect, LeaderElectionID: resources.OperatorName, LeaderElectionNamespace: options.OperatorNamespace,
		LeaseDuration: new(7 * time.Second), RenewDeadline: new(5 * time.Second), RetryPeriod: new(time.Second),
		LeaderElectionReleaseOnCancel: true,
	})
	if err != nil {
		return nil, fmt.Errorf("connecting to the cluster (is the DragonflyCache CRD installed?): %w", err)
	}
	return manager, nil
}

func ownImage(ctx context.Context, reader client.Reader, options Options) (string, error) {
	if options.PodName == "" || options.OperatorNamespace == "" {
		return "", errors.New("no image for caches: pass --default-image, or set POD_NAME and POD_NAMESPACE to use the operator's own")
	}
	var pod corev1.Pod
	if err := reader.Get(ctx, types.NamespacedName{Namespace: options.OperatorNamespace, Name: options.PodName}, &pod); err != nil {
		return "", fmt.Errorf("reading the operator's own image (or pass --default-image): %w", err)
	}
	for _, container := range pod.Spec.Containers {
		if container.Name == "operator" {
			return container.Image, nil
		}
	}
	return pod.Spec.Containers[0].Image, nil
}

// byCacheLabel maps an object to the cache that it is labelled with.
func byCacheLabel() handler.EventHandler {
	return handler.EnqueueRequestsFromMapFunc(func(_ context.Context, object client.Object) []ctrl.Request {
		return []ctrl.Request{{NamespacedName: types.NamespacedName{Namespace: object.GetNamespace(), Name: object.GetLabels()[v1alpha1.CacheLabel]}}}
	})
}

// toChildren maps a cache, or an object that it owns, to the resources of its shards.
func toChildren(reader client.Reader) handler.EventHandler {
	return handler.EnqueueRequestsFromMapFunc(func(ctx context.Context, object client.Object) (all []ctrl.Request) {
		parent := &metav1.PartialObjectMetadata{ObjectMeta: metav1.ObjectMeta{Namespace: object.GetNamespace(), Name: object.GetName(), UID: object.GetUID()}}
		if owner := metav1.GetControllerOf(object); owner != nil && kindOf(object) != v1alpha1.Kind {
			parent.Name, parent.UID = owner.Name, owner.UID
		}
		children, _ := listChildren(ctx, reader, parent) // Each is looked at again within seconds anyway.
		for _, child := range children {
			all = append(all, ctrl.Request{NamespacedName: client.ObjectKeyFromObject(child)})
		}
		return all
	})
}

// concernsChildren spares them a pass for each step of a move's progress. They get the spec in their own resources.
var concernsChildren = predicate.Funcs{UpdateFunc: func(e event.UpdateEvent) bool {
	before, after := e.ObjectOld.(*v1alpha1.DragonflyCache), e.ObjectNew.(*v1alpha1.DragonflyCache)
	return len(after.Status.Shards) > 1 &&
		(!maps.Equal(before.Annotations, after.Annotations) || !reflect.DeepEqual(shards.Cluster(before, 0, ""), shards.Cluster(after, 0, "")))
}}

func addWatcher(manager ctrl.Manager, w *watcher) error {
	return ctrl.NewControllerManagedBy(manager).Named("watcher").
		For(&v1alpha1.DragonflyCache{}).
		Owns(&corev1.Secret{}).
		Watches(&corev1.Pod{}, byCacheLabel()).
		WithOptions(controller.Options{NeedLeaderElection: new(false)}).
		Complete(w)
}

func addReconciler(manager ctrl.Manager, r *reconciler, w *watcher) error {
	fromMonitor := source.Func(func(_ context.Context, queue workqueue.TypedRateLimitingInterface[ctrl.Request]) error {
		w.queue.Store(&queue)
		return nil
	})
	return ctrl.NewControllerManagedBy(manager).
		For(&v1alpha1.DragonflyCache{}).
		Owns(&appsv1.StatefulSet{}).Owns(&corev1.Service{}).Owns(&corev1.Secret{}).
		Owns(&policyv1.PodDisruptionBudget{}).Owns(&networkingv1.NetworkPolicy{}).
		Owns(&v1alpha1.DragonflyCache{}).
		Watches(&v1alpha1.DragonflyCache{}, toChildren(r.client), builder.WithPredicates(concernsChildren)).
		Watches(&corev1.Secret{}, toChildren(r.client)).
		Watches(&corev1.Pod{}, byCacheLabel()).
		WatchesRawSource(fromMonitor).
		WithOptions(controller.Options{
			MaxConcurrentReconciles: workers, EnableWarmup: new(true), ReconciliationTimeout: passTimeout,
			// A failover may be waiting on the retry, so it never backs off far.
			RateLimiter: workqueue.NewTypedItemExponentialFailureRateLimiter[ctrl.Request](20*time.Millisecond, 2*time.Second),
		}).
		Complete(r)
}
