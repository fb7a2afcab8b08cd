package topology

import (
	"cmp"
	"slices"

	"github.com/dragonflycache/dragonflycache/api/v1alpha1"
	"github.com/dragonflycache/dragonflycache/server/control"
)

// A primary uses only quorums that are stored with its Writer. A new one is appended, and the
// earlier ones stay, as conditions for a failover, until the primary reports it settled.

// syncCount is how many voters are to have each write. A cache that follows a source takes no writes.
func (d *decision) syncCount() int32 {
	if d.Spec.ReplicaOf != nil || !d.uses(control.FeatureSyncReplicas) {
		return 0
	}
	return d.Spec.SyncReplicas
}

// LastQuorum returns the quorum that the writer is to use. Its count is 0 if there is none.
func LastQuorum(w *v1alpha1.Writer) v1alpha1.Quorum {
	if w == nil || len(w.Quorums) == 0 {
		return v1alpha1.Quorum{}
	}
	return w.Quorums[len(w.Quorums)-1]
}

// Votes reports whether the pod last spoke as a voter of the writer.
func Votes(w *v1alpha1.Writer, m *Member) bool {
	return m.Said != nil && slices.Contains(LastQuorum(w).Voters, m.asVoter())
}

func (m *Member) asVoter() v1alpha1.Voter {
	return v1alpha1.Voter{Pod: m.Name, Copy: string(m.Said.Copy)}
}

// reliedOn reports whether a failover may need the pod's data as proof.
func (d *decision) reliedOn(m *Member) bool {
	return m.Answering() && slices.ContainsFunc(writers(d.status), func(w *v1alpha1.Writer) bool {
		return slices.ContainsFunc(w.Quorums, func(q v1alpha1.Quorum) bool { return slices.Contains(q.Voters, m.asVoter()) })
	})
}

func quorumOf(w *v1alpha1.Writer) *control.Quorum {
	if len(w.Quorums) == 0 {
		return nil
	}
	last := LastQuorum(w)
	quorum := &control.Quorum{Revision: last.Revision, Count: int(last.Count)}
	for _, voter := range last.Voters {
		quorum.Voters = append(quorum.Voters, control.CopyID(voter.Copy))
	}
	return quorum
}

// startQuorum gives a pod that is about to be primary its first voters, from the pods that will follow it.
func (d *decision) startQuorum(w *v1alpha1.Writer, primary *Member, follows func(*Member) bool, inherited *v1alpha1.Inheritance) {
	count := d.syncCount()
	if count == 0 {
		return
	}
	all := func(m *Member) bool { return m != primary && follows(m) }
	elsewhere := func(m *Member) bool { return all(m) && m.Node != primary.Node }
	staying := d.voters(func(m *Member) bool { return elsewhere(m) && d.wanted(m) && !m.Leaving() })
	voters := d.voters(elsewhere)
	if len(staying) < int(count) {
		voters = d.voters(all)
	}
	w.Quorums, w.Inherited = []v1alpha1.Quorum{{Revision: 1, Count: count, Voters: voters}}, inherited
}

func (d *decision) voters(match func(*Member) bool) (voters []v1alpha1.Voter) {
	for _, m := range d.where(match) {
		if m.Said.Copy != "" {
			voters = append(voters, m.asVoter())
		}
	}
	return voters
}

// hasQuorum reports whether the primary has been given the last stored quorum.
func (d *decision) hasQuorum(primary *Member) bool {
	used := cmp.Or(primary.Said.Quorum, &control.QuorumStatus{})
	return used.Revision >= LastQuorum(d.status.Writer).Revision || !primary.Said.Supports(control.FeatureSyncReplicas)
}

// noteSettled drops the conditions that the primary's voters have made needless.
func (d *decision) noteSettled(primary *Member) {
	w, used := d.status.Writer, primary.Said.Quorum
	if used == nil {
		w.Quorums, w.Inherited = nil, nil
		return
	}
	if used.Revision > LastQuorum(w).Revision {
		d.adoptQuorum(used.Quorum)
	}
	if used.Settled || used.Count == 0 {
		w.Quorums, w.Inherited = []v1alpha1.Quorum{LastQuorum(w)}, nil
	}
}

// adoptQuorum stores a quorum that is in use, and missing from a status that was restored from a backup.
func (d *decision) adoptQuorum(used control.Quorum) {
	quorum := v1alpha1.Quorum{Revision: used.Revision, Count: int32(used.Count)}
	for _, id := range used.Voters {
		voter := v1alpha1.Voter{Copy: string(id)}
		if m := d.first(func(m *Member) bool { return m.Said != nil && m.Said.Copy == id }); m != nil {
			voter.Pod = m.Name
		}
		quorum.Voters = append(quorum.Voters, voter)
	}
	// Nothing is known of the quorums in between, so they count as asynchronous.
	d.status.Writer.Quorums = []v1alpha1.Quorum{{}, quorum}
}

// changeQuorum stores and sends a new quorum if the count or the voters are to change, and reports
// whether it did. Due is the pod that a rollout is to restart next, if any.
func (d *decision) changeQuorum(primary, due *Member) bool {
	w := d.status.Writer
	last := LastQuorum(w)
	next := v1alpha1.Quorum{Revision: last.Revision + 1, Count: d.syncCount()}
	if next.Count > 0 {
		next.Voters = d.chooseVoters(primary, due)
	}
	same := func(q v1alpha1.Quorum) bool { return q.Count == next.Count && slices.Equal(q.Voters, next.Voters) }
	if same(last) {
		return false
	}
	if len(w.Quorums) == 0 {
		w.Quorums = []v1alpha1.Quorum{last} // Its writes so far were asynchronous.
	}
	// A quorum with too few voters has acknowledged nothing.
	w.Quorums = slices.DeleteFunc(w.Quorums, func(q v1alpha1.Quorum) bool { return same(q) || len(q.Voters) < int(q.Count) })
	w.Quorums = append(w.Quorums, next)
	for _, voter := range next.Voters {
		if m := d.named(voter.Pod); m != nil && m.Node == primary.Node && !slices.Contains(last.Voters, voter) {
			d.tell(true, "VoterOnSameNode", "%s counts as a synchronous replica though it shares the node of %s, because too few on other nodes are synced",
				m.Name, primary.Name)
		}
	}
	d.assignPrimary(primary)
	return true
}

// chooseVoters takes whole groups of pods, from the best to the worst, until there are enough.
// A failover needs most of the voters, so a pod that is not needed and may be gone then is left out.
func (d *decision) chooseVoters(primary, due *Member) []v1alpha1.Voter {
	w := d.status.Writer
	staying := func(m *Member) bool { return d.wanted(m) && !m.Leaving() && m != due }
	fit := func(m *Member) bool { return staying(m) && d.healthy(m) && (!d.logsAlways() || d.fitToLead(m)) }
	// The voters so far, but for those that have said that their copy is gone.
	intact := slices.DeleteFunc(slices.Clone(LastQuorum(w).Voters), func(v v1alpha1.Voter) bool {
		m := d.named(v.Pod)
		return m != nil && m.Answering() && !m.Said.Loading && m.asVoter() != v
	})
	var voters []v1alpha1.Voter
	for _, group := range [][]v1alpha1.Voter{
		d.voters(func(m *Member) bool { return fit(m) && m.Node != primary.Node }),
		// One missed poll is no reason to turn to the primary's own node.
		d.voters(func(m *Member) bool { return staying(m) && m.Node != primary.Node && d.undecided(m) && Votes(w, m) }),
		d.voters(fit),
		append(d.voters(func(m *Member) bool { return m.Answering() && m.Synced(w) }), intact...),
	} {
		if len(voters) < int(d.syncCount()) {
			voters = union(voters, group)
		}
	}
	if d.repointing() {
		return union(voters, intact)
	}
	return voters
}

func union(a, b []v1alpha1.Voter) []v1alpha1.Voter {
	all := slices.Concat(a, b)
	slices.SortFunc(all, func(x, y v1alpha1.Voter) int {
		return cmp.Or(cmp.Compare(Ordinal(x.Pod), Ordinal(y.Pod)), cmp.Compare(x.Copy, y.Copy))
	})
	return slices.Compact(all)
}
