package managed

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/dragonflycache/dragonflycache/server/control"
	"github.com/dragonflycache/dragonflycache/server/internal/engine/exec"
	"github.com/dragonflycache/dragonflycache/server/internal/persist/replication"
)

const (
	// drainableLag is the stream that a replica applies in a few milliseconds.
	drainableLag = 1 << 20
	pollInterval = 5 * time.Millisecond
)

var errFenced = errors.New("this server was fenced")

// handover is one planned handover. Manager.mu guards status and passing.
type handover struct {
	control.Handover
	from    int64 // the epoch that it ends
	status  control.HandoverStatus
	passing bool // this server has stepped down, and the target may not be serving yet
	cancel  context.CancelCauseFunc
	done    chan struct{}

	successor successor
	sharded   bool
	order     *control.SlotOrder
}

func (h *handover) running() bool { return h != nil && h.status.State == control.HandoverRunning }

// Handover implements control.Server.
func (m *Manager) Handover(ctx context.Context, request control.Handover) error {
	h, err := m.startHandover(request)
	if err != nil {
		return err
	}
	select {
	case <-h.done:
		return nil
	case <-ctx.Done():
		return ctx.Err()
	}
}

func (m *Manager) startHandover(request control.Handover) (*handover, error) {
	m.mu.Lock()
	defer m.mu.Unlock()
	last := m.handover
	switch {
	case last != nil && last.Epoch == request.Epoch:
		return last, nil
	case request.Epoch <= m.epoch || last != nil && request.Epoch < last.Epoch:
		return nil, control.Errorf(control.CodeStaleEpoch, "epoch %d is not new to this server", request.Epoch)
	case m.role != control.RolePrimary:
		return nil, control.Errorf(control.CodeWrongRole, "this server has the role %s", m.role)
	case last.running():
		return nil, control.Errorf(control.CodeBusy, "another handover is running")
	}
	ctx, cancel := context.WithCancelCause(m.ctx)
	h := &handover{Handover: request, from: m.epoch, cancel: cancel, done: make(chan struct{})}
	h.status = control.HandoverStatus{Epoch: request.Epoch, State: control.HandoverRunning}
	h.successor = successor{m: m, peer: request.Target}
	m.handover = h
	m.spawn(func() {
		m.finishHandover(h, m.handOver(ctx, h))
		m.applySource()
	})
	return h, nil
}

func (m *Manager) finishHandover(h *handover, err error) {
	m.mu.Lock()
	defer m.mu.Unlock()
	h.status.State = control.HandoverDone
	if err != nil {
		h.status.State, h.status.Reason = control.HandoverAborted, err.Error()
		m.Log.Warn("handover aborted", "target", h.Target.Pod, "reason", err)
	}
	h.cancel(nil)
	close(h.done)
}

// handOver carries out the steps of control.Server.Handover. An error means that this server is still the primary.
func (m *Manager) handOver(ctx context.Context, h *handover) error {
	if err := m.awaitLowLag(ctx, h); err != nil {
		return err
	}
	m.interruptMove(ctx, h)
	paused := time.Now()
	ticket, resume, err := m.pauseAndDrain(ctx, h)
	defer resume()
	if err != nil {
		return err
	}
	m.changing.Lock()
	defer m.changing.Unlock()
	if err := m.demote(ctx, h); err != nil {
		return err
	}
	resume()
	m.promoteTarget(ctx, h, ticket)
	m.follow(h.Target)
	m.awaitQuorum(ctx, h)
	m.setPassing(h, false)
	m.Log.Info("handed over", "target", h.Target.Pod, "epoch", h.Epoch, "pause", time.Since(paused))
	return nil
}

// interruptMove stops keys from moving in, which a pause would not.
func (m *Manager) interruptMove(ctx context.Context, h *handover) {
	ctx, cancel := context.WithTimeout(ctx, h.MaxPause)
	defer cancel()
	m.slots.Interrupt(ctx, "the primary is handing over")
}

func (m *Manager) awaitLowLag(ctx context.Context, h *handover) error {
	ctx, cancel := context.WithTimeout(ctx, h.CatchUp)
	defer cancel()
	var reason error
	for {
		offset := m.Node.Status().Offset
		status, err := m.targetStatus(ctx, h)
		if lag := offset - status.Offset; err == nil && lag > drainableLag {
			err = fmt.Errorf("it is %d bytes behind", lag)
		}
		if err == nil {
			h.successor.shares = status.Supports(control.FeatureRuntimeState)
			err = h.successor.update(ctx)
		}
		if err == nil {
			return nil
		}
		if reason == nil || ctx.Err() == nil {
			reason = err
		}
		if !sleep(ctx, pollInterval) {
			return fmt.Errorf("%s was not in sync within %s: %w", h.Target.Pod, h.CatchUp, reason)
		}
	}
}

// targetStatus asks the target, and fails unless it is a whole, connected replica of this process.
func (m *Manager) targetStatus(ctx context.Context, h *handover) (control.Status, error) {
	status, err := m.peers.Status(ctx, h.Target.ControlAddr)
	switch {
	case err != nil:
	case status.BootID != h.Target.BootID:
		err = errors.New("it has restarted")
	case status.Role != control.RoleReplica || status.Upstream.Primary.BootID != m.bootID || status.Epoch > h.Epoch:
		err = errors.New("it does not follow this server")
	case !status.Whole || status.Upstream.Link != control.LinkUp:
		err = fmt.Errorf("its link is %s", status.Upstream.Link)
	case status.Log.State == control.LogStarting && m.AppendLog.Status().Following:
		err = errors.New("its append-only log has no base yet")
	}
	return status, err
}

// pauseAndDrain stops all changes until resume, and returns a ticket of the target once that has every write.
func (m *Manager) pauseAndDrain(ctx context.Context, h *handover) (_ control.Ticket, resume func(), err error) {
	ctx, cancel := context.WithTimeout(ctx, h.MaxPause)
	defer cancel()
	if m.Node.Status().Replica { // every write is the source's, from which the target will carry on
		status, err := m.targetStatus(ctx, h)
		return status.Ticket, func() {}, err
	}
	offset, resume, err := m.freeze(ctx)
	if err == nil {
		err = m.Node.WaitForReplica(ctx, h.Target.Pod, offset)
	}
	if err == nil {
		err = m.Node.AwaitSafe(ctx)
	}
	if err == nil {
		err = h.successor.update(ctx)
	}
	var status control.Status
	if err == nil {
		status, err = m.targetStatus(ctx, h)
	}
	if err == nil && status.Offset < offset {
		err = errors.New("its offset went back")
	}
	if err != nil {
		err = fmt.Errorf("%s did not confirm the last write within %s: %w", h.Target.Pod, h.MaxPause, err)
	}
	return status.Ticket, resume, err
}

// freeze is Node.Freeze with a deadline, since a long script holds up the writes before it.
func (m *Manager) freeze(ctx context.Context) (offset int64, resume func(), err error) {
	defer m.Engine.Pause(false)()
	settled := make(chan error, 1)
	go func() { settled <- m.Engine.Barrier(func(*exec.Call) {}) }()
	select {
	case err = <-settled:
	case <-ctx.Done():
		err = errors.New("a command that began earlier is still running")
	}
	if err != nil {
		return 0, func() {}, err
	}
	offset, resume = m.Node.Freeze()
	return offset, resume, nil
}

func (m *Manager) demote(ctx context.Context, h *handover) error {
	m.mu.Lock()
	err := context.Cause(ctx)
	if err == nil && (m.role != control.RolePrimary || m.epoch != h.from) {
		err = errFenced
	}
	if err == nil {
		h.passing, m.demotedAt = true, time.Now()
	}
	m.mu.Unlock()
	if err != nil {
		return err
	}
	subscribers := m.movingSubscribers()
	m.Engine.Divert(m.forwarder.Take) // before the role changes, so that none of them is told READONLY
	h.successor.finish(ctx, h.MaxPause, subscribers)
	m.Node.Detach()
	h.order, h.sharded = m.slots.Follow()
	m.becomeReplica(h.Epoch, h.Target)
	return nil
}

// awaitQuorum holds the clients until the target has this server as a replica, if it refuses writes without one.
func (m *Manager) awaitQuorum(ctx context.Context, h *handover) {
	if m.Config.Current().MinReplicasToWrite > 0 {
		await(ctx, h.MaxPause, func() bool { return m.Node.Status().Link.State == replication.LinkUp })
	}
}

func (m *Manager) promoteTarget(ctx context.Context, h *handover, ticket control.Ticket) {
	ctx, cancel := context.WithTimeout(ctx, h.MaxPause)
	defer cancel()
	assignment := control.Assignment{BootID: h.Target.BootID, Epoch: h.Epoch, Role: control.RolePrimary, Lease: h.Lease, Quorum: h.Quorum, Ticket: ticket}
	assignment.Sharded = h.sharded
	if h.order != nil {
		assignment.Slots = new(*h.order)
		assignment.Slots.BootID, assignment.Slots.Epoch = h.Target.BootID, h.Epoch
	}
	for {
		_, err := m.peers.Assign(ctx, h.Target.ControlAddr, assignment)
		if err == nil {
			return
		}
		if code := control.CodeOf(err); code != "" && code != control.CodeBusy || !sleep(ctx, pollInterval) {
			m.Log.Warn("could not promote the target; the operator will", "target", h.Target.Pod, "error", err)
			return
		}
	}
}

func (m *Manager) setPassing(h *handover, passing bool) {
	m.mu.Lock()
	defer m.mu.Unlock()
	h.passing = passing
}

// sleep waits for a while, and reports false if ctx ends first.
func sleep(ctx context.Context, d time.Duration) bool {
	select {
	case <-time.After(d):
		return true
	case <-ctx.Done():
		return false
	}
}
