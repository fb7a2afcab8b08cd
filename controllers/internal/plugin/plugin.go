// Package plugin is kubectl dfcache. It acts as the user: it edits a cache's spec and annotations,
// and reaches pods only through the API server.
package plugin

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"time"

	"github.com/spf13/cobra"
	corev1 "k8s.io/api/core/v1"
	"k8s.io/apimachinery/pkg/api/meta"
	"k8s.io/apimachinery/pkg/runtime"
	"k8s.io/apimachinery/pkg/types"
	"k8s.io/client-go/rest"
	"k8s.io/client-go/tools/clientcmd"
	"sigs.k8s.io/controller-runtime/pkg/client"

	"github.com/dragonflycache/dragonflycache/api/v1alpha1"
	"github.com/dragonflycache/dragonflycache/controllers/resources"
)

const pollInterval = 200 * time.Millisecond

type object = map[string]any

// session is one run of a subcommand on one cache.
type session struct {
	config *rest.Config
	client client.Client
	dial   Dialer
	out    io.Writer
	cache  *v1alpha1.DragonflyCache
	// namedShard is set if the user named the resource of a shard, and cache is then its parent.
	namedShard *int32
}

// runner turns a subcommand's work into a cobra RunE.
type runner func(work func(context.Context, *session) error) func(*cobra.Command, []string) error

// New returns the root command.
func New(version string, dial Dialer) *cobra.Command {
	root := &cobra.Command{
		Use: "kubectl-dfcache", Short: "Inspect and operate DragonflyCache resources", Version: version,
		Annotations: map[string]string{cobra.CommandDisplayNameAnnotation: "kubectl dfcache"},
	}
	rules, overrides := clientcmd.NewDefaultClientConfigLoadingRules(), &clientcmd.ConfigOverrides{}
	root.PersistentFlags().StringVar(&rules.ExplicitPath, "kubeconfig", "", "Path to the kubeconfig file")
	clientcmd.BindOverrideFlags(overrides, root.PersistentFlags(), clientcmd.RecommendedConfigOverrideFlags(""))
	run := func(work func(context.Context, *session) error) func(*cobra.Command, []string) error {
		return func(command *cobra.Command, args []string) error {
			command.SilenceUsage = true
			s := &session{dial: dial, out: command.OutOrStdout()}
			if err := s.open(command.Context(), clientcmd.NewNonInteractiveDeferredLoadingClientConfig(rules, overrides), args[0]); err != nil {
				return err
			}
			return work(command.Context(), s)
		}
	}
	root.AddCommand(statusCommand(run), failoverCommand(run), restartCommand(run), connectCommand(run))
	return root
}

func (s *session) open(ctx context.Context, kubeconfig clientcmd.ClientConfig, name string) error {
	namespace, _, err := kubeconfig.Namespace()
	if err != nil {
		return err
	}
	s.config, err = kubeconfig.ClientConfig()
	if err != nil {
		return err
	}
	scheme := runtime.NewScheme()
	if err := errors.Join(v1alpha1.AddToScheme(scheme), corev1.AddToScheme(scheme)); err != nil {
		return err
	}
	s.client, err = client.New(s.config, client.Options{Scheme: scheme})
	if err != nil {
		return err
	}
	if err := s.read(ctx, namespace, name); err != nil {
		return err
	}
	// The operator would undo an edit of a shard's own resource.
	if whole, index := resources.ShardOf(s.cache); index > 0 {
		s.namedShard = new(int32(index))
		return s.read(ctx, namespace, whole)
	}
	return nil
}

func (s *session) read(ctx context.Context, namespace, name string) error {
	fresh := &v1alpha1.DragonflyCache{}
	if err := s.client.Get(ctx, client.ObjectKey{Namespace: namespace, Name: name}, fresh); err != nil {
		return fmt.Errorf("in namespace %s: %w", namespace, err)
	}
	s.cache = fresh
	return nil
}

func (s *session) printf(format string, args ...any) { _, _ = fmt.Fprintf(s.out, format, args...) }

// change merges a patch into the cache, unless nothing would act on it.
func (s *session) change(ctx context.Context, patch object) error {
	if s.cache.Annotations[v1alpha1.PausedAnnotation] == "true" {
		return fmt.Errorf("%s is paused; remove the annotation %s first", s.cache.Name, v1alpha1.PausedAnnotation)
	}
	body, err := json.Marshal(patch)
	if err != nil {
		return err
	}
	return s.client.Patch(ctx, s.cache, client.RawPatch(types.MergePatchType, body))
}

// follow prints the cache's progress until done says so.
func (s *session) follow(ctx context.Context, timeout time.Duration, done func(context.Context) (bool, error)) error {
	warned, checkAt := false, time.Now().Add(operatorPatience)
	for shown, deadline := "", time.Now().Add(timeout); ; {
		if err := s.read(ctx, s.cache.Namespace, s.cache.Name); err != nil {
			return err
		}
		if finished, err := done(ctx); finished || err != nil {
			return err
		}
		if line := progress(&s.cache.Status); line != shown && line != "" {
			shown, checkAt = line, time.Now().Add(operatorPatience)
			s.printf("%s\n", line)
		}
		if !warned && time.Now().After(checkAt) {
			said, _ := s.askAll(ctx) // A user who may not ask the pods goes without the warning.
			warned, checkAt = s.warnOfNoOperator(said), time.Now().Add(2*operatorPatience)
		}
		if time.Now().After(deadline) {
			return fmt.Errorf("not finished after %s; the operator carries on, see: kubectl dfcache status %s", timeout, s.cache.Name)
		}
		select {
		case <-ctx.Done():
			return ctx.Err()
		case <-time.After(pollInterval):
		}
	}
}

// progress returns the condition that gave the status its phase.
func progress(status *v1alpha1.DragonflyCacheStatus) string {
	for _, c := range status.Conditions {
		if c.Reason != status.Phase {
			continue
		}
		line := c.Reason + ": " + c.Message
		if degraded := meta.FindStatusCondition(status.Conditions, v1alpha1.ConditionDegraded); degraded != nil && degraded.Message != "" && degraded.Message != c.Message {
			line += " (" + degraded.Message + ")"
		}
		return line
	}
	return ""
}

func (s *session) controlSecret(ctx context.Context) (map[string][]byte, error) {
	var secret corev1.Secret
	err := s.client.Get(ctx, client.ObjectKey{Namespace: s.cache.Namespace, Name: resources.ControlSecretName(s.cache.Name)}, &secret)
	return secret.Data, err
}
