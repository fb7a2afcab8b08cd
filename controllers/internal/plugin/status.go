package plugin

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"text/tabwriter"
	"time"

	"github.com/spf13/cobra"
	"k8s.io/apimachinery/pkg/api/meta"

	"github.com/dragonflycache/dragonflycache/api/v1alpha1"
	"github.com/dragonflycache/dragonflycache/controllers/topology"
	"github.com/dragonflycache/dragonflycache/server/control"
)

func statusCommand(run runner) *cobra.Command {
	return &cobra.Command{
		Use: "status CACHE", Short: "Show each pod's role, lag, memory and hit ratio, as it says them now", Args: cobra.ExactArgs(1),
		RunE: run(func(ctx context.Context, s *session) error { return s.status(ctx) }),
	}
}

// podReport is what the pods of one shard say now.
type podReport struct {
	said    []*control.Status
	primary *control.Status
	// lines are the rows of the table, and changed is what contradicts the stored status.
	lines, changed []string
	trouble        error
}

func (s *session) status(ctx context.Context) error {
	all := s.askShards(ctx)
	s.printHeadline(all.changed, operatorSilence(all.said) > 0)
	s.printDurability(all.primary)
	s.warnOfNoOperator(all.said)
	if err := errors.Join(s.printShards(), s.printTable("POD\tROLE\tSTATE\tNODE\tLAG\tKEYS\tMEMORY\tHIT RATIO", all.lines)); err != nil {
		return err
	}
	if all.trouble != nil {
		s.printf("\nSome pods could not be asked:\n%v\n", all.trouble)
	}
	return nil
}

func (s *session) askPods(ctx context.Context) (r podReport) {
	status := &s.cache.Status
	r.said, r.trouble = s.askAll(ctx)
	if i := slices.IndexFunc(status.Members, func(m v1alpha1.Member) bool { return m.Name == status.Primary }); i >= 0 {
		r.primary = r.said[i]
	}
	// If no pod answers, the fault is likelier in the user's rights or network.
	anyAnswers := slices.ContainsFunc(r.said, func(s *control.Status) bool { return s != nil })
	for i, stored := range status.Members {
		member, what := live(stored, r.said[i], status.Writer, anyAnswers)
		if stored.Ready && what != "" {
			r.changed = append(r.changed, member.Name+" "+what)
		}
		r.lines = append(r.lines, row(member, r.said[i], r.primary))
	}
	return r
}

func (s *session) printTable(heading string, lines []string) error {
	table := tabwriter.NewWriter(s.out, 0, 0, 3, ' ', 0)
	if _, err := fmt.Fprintln(table, strings.Join(append([]string{"", heading}, lines...), "\n")); err != nil {
		return err
	}
	return table.Flush()
}

// printHeadline gives what the pods say in place of a stored status that they contradict.
func (s *session) printHeadline(changed []string, unattended bool) {
	status := &s.cache.Status
	switch {
	case len(changed) > 0:
		s.printf("%s: %s\n", s.cache.Name, strings.Join(changed, "; "))
	case unattended:
		s.printf("%s: NoOperator\n", s.cache.Name)
	default:
		s.printf("%s: %s\n", s.cache.Name, cmp.Or(progress(status), status.Phase, "no operator has seen it yet"))
	}
	if loss := meta.FindStatusCondition(status.Conditions, v1alpha1.ConditionDataLost); loss != nil {
		s.printf("Data lost: %s, %s: %s\n", loss.LastTransitionTime.UTC().Format(time.RFC3339), loss.Reason, loss.Message)
	}
	if last := status.LastFailover; last != nil {
		s.printf("Last failover: %s, %s, %s. %s\n", last.StartedAt.UTC().Format(time.RFC3339), last.Reason, last.Result, last.Message)
	}
	if status.AvailableImage != "" {
		s.printf("It runs %s; the operator's default is now %s\n", status.Image, status.AvailableImage)
	}
}

// printDurability gives what the primary does to keep its writes, if the spec asks for anything.
func (s *session) printDurability(primary *control.Status) {
	if primary == nil {
		return
	}
	if quorum := primary.Quorum; quorum != nil && quorum.Count > 0 {
		var voters []string
		for _, voter := range topology.LastQuorum(s.cache.Status.Writer).Voters {
			voters = append(voters, voter.Pod)
		}
		s.printf("Synchronous replicas: %d needed, %d keeping up; voters: %s\n", quorum.Count, quorum.Present, cmp.Or(strings.Join(voters, ", "), "none"))
	}
	if log := primary.Log; log.State != "" {
		synced := "every second"
		if log.Always {
			synced = "before each reply"
		}
		s.printf("Log: %s, synced %s\n", log.State, synced)
	}
}

// live brings a stored row up to date, and says what is wrong with the pod.
func live(member v1alpha1.Member, said *control.Status, writer *v1alpha1.Writer, anyAnswers bool) (_ v1alpha1.Member, trouble string) {
	switch {
	case said != nil:
		member.Role = string(said.Role)
		member.State, trouble = (&topology.Member{Said: said}).State(writer)
	case member.Ready && anyAnswers:
		member.Role, member.State, trouble = "", "NoAnswer", "does not answer"
	case member.Ready:
		member.State += "?"
	}
	return member, trouble
}

func row(member v1alpha1.Member, said, primary *control.Status) string {
	lag, keys, memory, hits := "-", "-", "-", "-"
	if said != nil {
		usage := said.Usage
		keys, memory = strconv.FormatInt(usage.Keys, 10), bytesText(usage.UsedMemory)+"/"+bytesText(usage.MaxMemory)
		if lookups := usage.Hits + usage.Misses; lookups > 0 {
			hits = fmt.Sprintf("%.1f%%", 100*float64(usage.Hits)/float64(lookups))
		}
		if primary != nil && member.State == "Synced" {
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
