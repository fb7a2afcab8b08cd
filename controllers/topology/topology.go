// Package topology is the operator's planner. It decides who is primary, which pods vote and serve reads,
// which may be evicted, and which are restarted or resized. Decide is a pure function from the spec,
// the stored status and what each pod said, to the next status and the next steps. It reads no clock
// and makes no call, so a test can drive it through any history.
//
// The caller owes it three things. It reads Input.Now after the rest of the input. Before it takes
// any step, it stores Plan.Status with an optimistic lock or, if that is unchanged, confirms
// Input.Status by an uncached read. And it passes Plan.Memory
// to the next call, or the zero Memory after a restart.
package topology

import (
	"fmt"
	"slices"
	"time"

	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"

	"github.com/dragonflycache/dragonflycache/api/v1alpha1"
	"github.com/dragonflycache/dragonflycache/controllers/resources"
	"github.com/dragonflycache/dragonflycache/server/control"
)

// Input is all that a decision rests on.
type Input struct {
	Now time.Time
	// Name is the cache's, for advice.
	Name    string
	Spec    *v1alpha1.DragonflyCacheSpec
	Status  *v1alpha1.DragonflyCacheStatus
	Members []Member // by rising ordinal
	// Size is what each pod is to have.
	Size resources.Size
	// Needs are the server features that the spec asks for.
	Needs  []control.Feature
	Memory Memory
}

// Memory holds one operator process's timers. Losing it only makes waits start again.
type Memory struct {
	writers      string // the boot ids in the status, and since when this process has known them
	writersSince time.Time
	fencedEpoch  int64 // the epoch that every reachable pod has known since fencedAt
	fencedAt     time.Time
	coldSince    time.Time
	repointedAt  time.Time
	retryAt      time.Time
	completeAt   time.Time // when every pod last worked, or else when this process first looked
	rolledAt     time.Time // since when every restarted replica has been synced
	restarting   string    // the UID of the pod that the rollout deleted last
	watching     bool      // whether holders has been filled in
	holders      string    // the UIDs of the pods that may have been given a role, separated by spaces
}

// Plan is a decision.
type Plan struct {
	Status *v1alpha1.DragonflyCacheStatus
	// Steps are independent of each other, and are decided again until they have taken effect.
	Steps []Step
	// Events belong to the change of status.
	Events []Event
	// Waiting says why no primary is in place, if none is.
	Waiting Cause
	// Pods is the size for the StatefulSet. It is above spec.replicas while a surplus pod is needed.
	Pods int
	// Elective means that Status may be stored only if an uncached read shows the same pods as
	// Input.Members: a pod missing from a stale list would pass for a lost primary, or not be considered.
	Elective bool
	// Settling means that replicas are moving to a new primary, and are not expected to be synced.
	Settling bool
	// FailingOver means that Waiting is for a fence or for the end of a lease.
	FailingOver bool

	// Labels are to be applied in this order. There are none while they must be left as they are.
	Labels []Label
	Budget Budget
	// GuardsLastCopy means that only the primary has data that must not be given up to a drain.
	GuardsLastCopy bool
	// MaxMemory is the limit to give every server, and Grow lists the pods to resize to Input.Size.
	MaxMemory int64
	Grow      []*Member

	Memory Memory
}

// Urgent reports whether the plan is a step towards a new primary that clients are waiting for.
func (p *Plan) Urgent() bool { return p.Elective || p.FailingOver }

// Deletes reports whether one of the steps deletes the pod.
func (p *Plan) Deletes(m *Member) bool {
	return slices.ContainsFunc(p.Steps, func(s Step) bool { return s.Delete != nil && s.Member.UID == m.UID })
}

// Step is one call to a pod, or its deletion. Exactly one field besides Member is set.
type Step struct {
	Member   *Member
	Assign   *control.Assignment
	Fence    *control.Fence
	Handover *control.Handover
	// Delete says why the pod is to be deleted.
	Delete *Event
}

// Cause is a one-word reason and a sentence for people.
type Cause struct{ Reason, Message string }

// Event is something to tell the user once.
type Event struct {
	Cause
	Warning bool
}

// The reasons for a change of primary.
const (
	ReasonRequested   = "Requested"
	ReasonRollout     = "Rollout"
	ReasonScaleDown   = "ScaleDown"
	ReasonTerminating = "PodTerminating"
	ReasonPrimaryLost = "PrimaryLost"
	// ReasonPrimaryStuck is also the wait that comes before it.
	ReasonPrimaryStuck = "PrimaryStuck"
	ReasonColdStart    = "ColdStart"
	ReasonEpochAhead   = "EpochAhead"
)

// Decide returns what to store and do next.
func Decide(in Input) Plan {
	d := &decision{Input: in, plan: Plan{Status: in.Status.DeepCopy(), Memory: in.Memory}}
	d.status, d.memory = d.plan.Status, &d.plan.Memory
	d.noteWriters()
	d.noteHolders()
	d.noteFeatures()
	d.noteRolled()
	d.forgetOldLoss()
	switch transition := d.status.Transition; {
	case d.highestEpoch() > d.status.Epoch:
		// The status was restored from a backup, so it does not say who may be writing.
		d.status.Writer, d.status.Transition = nil, nil
		d.beginFailover(ReasonEpochAhead, nil)
	case transition != nil && transition.Planned:
		d.continueHandover()
	case transition != nil:
		d.stopStuckPods()
		d.withoutStuckPods(d.continueFailover)
	case d.status.Writer == nil:
		d.bootstrap()
	default:
		d.maintain()
	}
	d.replaceBrokenPods()
	d.plan.Pods = d.podsNeeded()
	d.noteWriters()
	d.plan.Settling = d.repointing() || d.status.Transition != nil && d.status.Transition.Planned && d.plan.Waiting.Reason == ""
	d.plan.Labels = d.labels()
	d.plan.GuardsLastCopy = d.guardsLastCopy()
	d.plan.Budget = d.budget()
	d.plan.MaxMemory = d.safeMaxMemory()
	d.plan.Grow = d.tooSmall()
	return d.plan
}

// decision is the working state of one call of Decide.
type decision struct {
	Input
	plan   Plan
	status *v1alpha1.DragonflyCacheStatus // the next one
	memory *Memory
}

// maintain looks after a cache whose primary is chosen.
func (d *decision) maintain() {
	primary := d.process(d.status.Writer)
	if primary == nil {
		d.missPrimary()
		return
	}
	d.memory.coldSince = time.Time{}
	if primary.Stuck() {
		d.freePrimary(primary)
		return
	}
	if !d.installPrimary(primary) {
		return
	}
	d.replaceStuckReplicas(primary)
	d.noteCopy(d.status.Writer, primary)
	d.noteSettled(primary)
	next := d.nextToRoll(primary)
	// A handover waits for the replies that wait for voters, so the voters come first.
	if !d.changeQuorum(primary, next) && (d.serveRequest(primary) || d.relieve(primary) || d.changeLease(primary)) {
		return
	}
	d.assignReplicas(primary)
	d.roll(primary, next)
}

func (d *decision) step(s Step) { d.plan.Steps = append(d.plan.Steps, s) }

func (d *decision) wait(reason, format string, args ...any) {
	d.plan.Waiting = Cause{reason, fmt.Sprintf(format, args...)}
	d.plan.FailingOver = false
}

func (d *decision) waitForFailover(format string, args ...any) {
	d.wait("FailingOver", format, args...)
	d.plan.FailingOver = true
}

func (d *decision) tell(warning bool, reason, format string, args ...any) {
	d.plan.Events = append(d.plan.Events, Event{Cause{reason, fmt.Sprintf(format, args...)}, warning})
}

func (d *decision) highestEpoch() (epoch int64) {
	for _, m := range d.Members {
		if m.Said != nil {
			epoch = max(epoch, m.Said.Epoch)
		}
	}
	return epoch
}

// nextEpoch moves above the status, every pod, and every snapshot that a pod has loaded.
func (d *decision) nextEpoch() {
	for _, m := range d.Members {
		if m.Said != nil {
			d.status.Epoch = max(d.status.Epoch, m.Said.Epoch, m.Said.DataEpoch)
		}
	}
	d.status.Epoch++
}

func (d *decision) openReport(reason, id, to string) {
	d.status.LastFailover = &v1alpha1.FailoverReport{
		ID: id, From: d.status.Primary, To: to, Reason: reason,
		Result: v1alpha1.FailoverInProgress, StartedAt: metav1.NewMicroTime(d.Now),
	}
}

// report returns the open report, which only an edit of the status can have removed.
func (d *decision) report() *v1alpha1.FailoverReport {
	if d.status.LastFailover == nil {
		d.openReport(ReasonPrimaryLost, "", "")
	}
	return d.status.LastFailover
}

func (d *decision) closeReport(result v1alpha1.FailoverResult, warning bool, format string, args ...any) {
	report := d.report()
	report.Result, report.Message = result, fmt.Sprintf(format, args...)
	report.FinishedAt = new(metav1.NewMicroTime(d.Now))
	d.status.Transition = nil
	d.tell(warning, "Failover"+string(result), "%s", report.Message)
}
