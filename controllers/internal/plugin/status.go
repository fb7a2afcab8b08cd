package plugin

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net"
	"strconv"
	"strings"
	"sync"
	"text/tabwriter"
	"time"

	"github.com/spf13/cobra"

	"github.com/dragonflycache/dragonflycache/api/v1alpha1"
	"github.com/dragonflycache/dragonflycache/controllers/internal/monitor"
	"github.com/dragonflycache/dragonflycache/controllers/resources"
	"github.com/dragonflycache/dragonflycache/server/control"
)

const askTimeout = 10 * time.Second

func statusCommand(run runner) *cobra.Command {
	return &cobra.Command{
		Use: "status CACHE", Short: "Show each pod's role, lag, memory and hit ratio", Args: cobra.ExactArgs(1),
		RunE: run(func(ctx context.Context, s *session) error { return s.status(ctx) }),
	}
}

func (s *session) status(ctx context.Context) error {
	status := &s.cache.Status
	s.printf("%s: %s\n", s.cache.Name, cmp.Or(progress(status), status.Phase, "no operator has seen it yet"))
	if last := status.LastFailover; last != nil {
		s.printf("Last failover: %s, %s, %s. %s\n", last.StartedAt.UTC().Format(time.RFC3339), last.Reason, last.Result, last.Message)
	}
	if status.AvailableImage != "" {
		s.printf("It runs %s; the operator's default is now %s\n", status.Image, status.AvailableImage)
	}
	said, trouble := s.askAll(ctx)
	var primary *control.Status
	for i, member := range status.Members {
		if member.Name == status.Primary {
			primary = said[i]
		}
	}
	table := tabwriter.NewWriter(s.out, 0, 0, 3, ' ', 0)
	lines := []string{"", "POD\tROLE\tSTATE\tNODE\tLAG\tKEYS\tMEMORY\tHIT RATIO"}
	for i, member := range status.Members {
		lines = append(lines, row(member, said[i], primary))
	}
	if _, err := fmt.Fprintln(table, strings.Join(lines, "\n")); err != nil {
		return err
	}
	if err := table.Flush(); err != nil {
		return err
	}
	if trouble != nil {
		s.printf("\nSome figures are missing:\n%v\n", trouble)
	}
	return nil
}

func row(member v1alpha1.Member, said, primary *control.Status) string {
	lag, keys, memory, hits := "-", "-", "-", "-"
	if said != nil {
		usage := said.Usage
		keys, memory = strconv.FormatInt(usage.Keys, 10), bytesText(usage.UsedMemory)+"/"+bytesText(usage.MaxMemory)
		if lookups := usage.Hits + usage.Misses; lookups > 0 {
			hits = fmt.Sprintf("%.1f%%", 100*float64(usage.Hits)/float64(lookups))
		}
		if primary != nil && said.Role == control.RoleReplica && said.Whole {
			lag = bytesText(max(0, primary.Offset-said.Offset))
		}
	}
	return strings.Join([]string{member.Name, cmp.Or(member.Role, "-"), member.State, cmp.Or(member.Node, "-"), lag, keys, memory, hits}, "\t")
}

func bytesText(n int64) string {
	value, unit := float64(n), "B"
	for _, larger := range []string{"Ki", "Mi", "Gi", "Ti"} {
		if value >= 1024 {
			value, unit = value/1024, larger
		}
	}
	return strings.TrimSuffix(fmt.Sprintf("%.1f", value), ".0") + unit
}

// askAll returns what each member says, or nil. Counters change too often to be kept in the status.
func (s *session) askAll(ctx context.Context) ([]*control.Status, error) {
	members := s.cache.Status.Members
	said, failures := make([]*control.Status, len(members)), make([]error, len(members))
	secret, err := s.controlSecret(ctx)
	if err != nil {
		return said, err
	}
	ctx, cancel := context.WithTimeout(ctx, askTimeout)
	defer cancel()
	var asking sync.WaitGroup
	for i, member := range members {
		if member.Role != "" {
			asking.Go(func() { said[i], failures[i] = s.ask(ctx, member.Name, secret) })
		}
	}
	asking.Wait()
	return said, errors.Join(failures...)
}

// ask goes through a local port, because the control client makes its own connections.
func (s *session) ask(ctx context.Context, pod string, secret map[string][]byte) (*control.Status, error) {
	transport, err := monitor.IdentityIn(secret).Transport()
	if err != nil {
		return nil, err
	}
	defer transport.CloseIdleConnections()
	remote, err := s.dial(ctx, s.config, s.cache.Namespace, pod, control.DefaultControlPort)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", pod, err)
	}
	defer func() { _ = remote.Close() }()
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		return nil, err
	}
	defer func() { _ = listener.Close() }()
	go func() {
		if local, err := listener.Accept(); err == nil {
			relay(local, remote)
		}
	}()
	credentials := control.Credentials{CacheUID: string(s.cache.UID), Token: string(secret[resources.TokenKey])}
	said, err := control.NewClient(credentials, transport).Status(ctx, listener.Addr().String())
	if err != nil {
		return nil, fmt.Errorf("%s: %w", pod, err)
	}
	return &said, nil
}
