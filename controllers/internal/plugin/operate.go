package plugin

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/spf13/cobra"
	corev1 "k8s.io/api/core/v1"
	"k8s.io/apimachinery/pkg/api/meta"
	"sigs.k8s.io/controller-runtime/pkg/client"

	"github.com/dragonflycache/dragonflycache/api/v1alpha1"
	"github.com/dragonflycache/dragonflycache/controllers/internal/shards"
	"github.com/dragonflycache/dragonflycache/controllers/resources"
	"github.com/dragonflycache/dragonflycache/controllers/topology"
)

func stamp() string { return time.Now().UTC().Format(time.RFC3339Nano) }

func failoverCommand(run runner) *cobra.Command {
	var request v1alpha1.FailoverRequest
	var timeout time.Duration
	var shard int32
	command := &cobra.Command{Use: "failover CACHE", Short: "Move the primary role to a replica, and wait for the outcome", Args: cobra.ExactArgs(1)}
	command.RunE = run(func(ctx context.Context, s *session) error {
		request.Shard = s.namedShard
		if command.Flags().Changed("shard") {
			request.Shard = &shard
		}
		return s.failover(ctx, request, timeout)
	})
	command.Flags().Int32Var(&shard, "shard", 0, "The shard to fail over (default: that of the target, or else 0)")
	command.Flags().StringVar(&request.Target, "target", "", "The pod to promote (default: the best replica)")
	command.Flags().BoolVar(&request.Force, "force", false, "Promote past a primary that does not answer or is stuck, or past a wait for its data; writes may be lost")
	command.Flags().DurationVar(&timeout, "timeout", 2*time.Minute, "How long to wait")
	return command
}

func (s *session) failover(ctx context.Context, request v1alpha1.FailoverRequest, timeout time.Duration) error {
	index := shards.Addressee(s.cache.Name, &request)
	name := shards.Resource(s.cache.Name, index)
	shard, found := s.row(index)
	if !found {
		return fmt.Errorf("%s has no shard %d", s.cache.Name, index)
	}
	pastDamage := request.Force && shard.Phase == topology.ReasonLogDamaged
	if shard.Primary == "" && !pastDamage {
		return fmt.Errorf("%s has no primary yet", name)
	}
	id := "kubectl-" + stamp()
	// Every field is written, so that nothing of an earlier request stays.
	fields := object{"id": id, "shard": request.Shard, "target": request.Target, "force": request.Force}
	if err := s.change(ctx, object{"spec": object{"failover": object{"request": fields}}}); err != nil {
		return err
	}
	s.printf("Requested a failover of %s from %s\n", name, cmp.Or(shard.Primary, "no primary"))
	return s.follow(ctx, timeout, func(context.Context) (bool, error) {
		shard, _ := s.row(index)
		report := shard.LastFailover
		switch {
		case !slices.Contains(s.cache.Status.HandledRequests, id):
			return false, nil
		case report == nil || report.ID != id:
			return true, fmt.Errorf("another failover has replaced the outcome; see: kubectl events --for dfc/%s", name)
		case report.Result == v1alpha1.FailoverInProgress:
			return false, nil
		case report.Result != v1alpha1.FailoverSucceeded:
			return true, errors.New(report.Message)
		}
		s.printf("%s\n", report.Message)
		return true, nil
	})
}

func restartCommand(run runner) *cobra.Command {
	var timeout time.Duration
	var loseData bool
	command := &cobra.Command{
		Use: "restart CACHE", Short: "Restart the pods one at a time, with one handover, and wait", Args: cobra.ExactArgs(1),
		RunE: run(func(ctx context.Context, s *session) error {
			if spec := s.cache.Spec; spec.Replicas == 1 && spec.Persistence == nil && !loseData {
				return fmt.Errorf("%s has one pod and no persistence, so a restart empties it; scale it to 2 first, or pass --lose-data", s.cache.Name)
			}
			return s.restart(ctx, timeout)
		}),
	}
	command.Flags().DurationVar(&timeout, "timeout", 15*time.Minute, "How long to wait")
	command.Flags().BoolVar(&loseData, "lose-data", false, "Restart a cache of one pod even though that empties it")
	return command
}

func (s *session) restart(ctx context.Context, timeout time.Duration) error {
	old, err := s.pods(ctx)
	if err != nil {
		return err
	}
	if err := s.change(ctx, object{"metadata": object{"annotations": object{v1alpha1.RestartAnnotation: stamp()}}}); err != nil {
		return err
	}
	s.printf("Restarting %s\n", s.cache.Name)
	return s.follow(ctx, timeout, func(ctx context.Context) (bool, error) {
		pods, err := s.pods(ctx)
		remains := func(pod corev1.Pod) bool {
			return slices.ContainsFunc(old, func(o corev1.Pod) bool { return o.UID == pod.UID })
		}
		status := &s.cache.Status
		if err != nil || slices.ContainsFunc(pods, remains) || status.ReadyReplicas < s.cache.Spec.Replicas ||
			meta.IsStatusConditionTrue(status.Conditions, v1alpha1.ConditionProgressing) {
			return false, err
		}
		if len(status.Shards) > 1 {
			s.printf("Every pod of %d shards has restarted\n", len(status.Shards))
		} else {
			s.printf("Every pod has restarted; %s is the primary\n", status.Primary)
		}
		return true, nil
	})
}

func (s *session) pods(ctx context.Context) ([]corev1.Pod, error) {
	var pods corev1.PodList
	selector := resources.Selector(s.cache.Name)
	if len(s.cache.Status.Shards) > 1 {
		selector = resources.ClusterSelector(s.cache.Name)
	}
	err := s.client.List(ctx, &pods, client.InNamespace(s.cache.Namespace), client.MatchingLabels(selector))
	return pods.Items, err
}
