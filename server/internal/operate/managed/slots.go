package managed

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/dragonflycache/dragonflycache/server/control"
	"github.com/dragonflycache/dragonflycache/server/internal/operate/resharding"
	"github.com/dragonflycache/dragonflycache/server/internal/persist/replication"
	"github.com/dragonflycache/dragonflycache/server/internal/persist/snapshot"
)

const (
	// drainPatience is how long a replica may take to catch up before a move holds its slots, and keepPatience while it does.
	drainPatience = time.Minute
	keepPatience  = 5 * time.Second
	// volumePatience is for a save, or for a log that has no base yet.
	volumePatience = 10 * time.Minute
	keepPoll       = 200 * time.Microsecond
)

func (m *Manager) newSlotDriver() *resharding.Driver {
	return resharding.New(resharding.Options{
		BootID: m.bootID, Peers: m.shards, Transfer: m.Transfer, Log: m.Log, Confirm: m.confirm, Prepare: m.CopyRuntime,
		Leased: func() bool {
			m.mu.Lock()
			defer m.mu.Unlock()
			return m.serving()
		},
	})
}

// OrderSlots implements control.SlotKeeper.
func (m *Manager) OrderSlots(_ context.Context, o control.SlotOrder) error {
	m.changing.Lock()
	defer m.changing.Unlock()
	m.mu.Lock()
	role, epoch := m.role, m.epoch
	m.mu.Unlock()
	switch {
	case role != control.RolePrimary:
		return control.Errorf(control.CodeWrongRole, "this server has the role %s", role)
	case o.Epoch != epoch:
		return control.Errorf(control.CodeStaleEpoch, "this server is in epoch %d", epoch)
	}
	return m.slots.Order(o)
}

// Keep implements control.SlotKeeper.
func (m *Manager) Keep(ctx context.Context, k control.Keeping) error {
	m.mu.Lock()
	u := m.upstream
	m.mu.Unlock()
	for {
		node := m.Node.Status() // first, since a change of primary ends u before it changes the node
		if u == nil || u.ctx.Err() != nil || u.peer.BootID != k.From {
			return control.Errorf(control.CodeWrongRole, "this server does not follow the caller")
		}
		if node.Whole && node.Link.State == replication.LinkUp && node.Offset >= k.Offset {
			break
		}
		if !sleep(ctx, keepPoll) {
			return ctx.Err()
		}
	}
	if k.OnVolume && m.hasVolume() {
		return m.keepOnVolume(ctx, k.Offset)
	}
	return nil
}

func (m *Manager) hasVolume() bool {
	return m.AppendLog.Status().On || m.Config.Current().SavesAtExit()
}

// keepOnVolume returns once a restart would find the stream up to an offset that the server has.
func (m *Manager) keepOnVolume(ctx context.Context, offset int64) error {
	if log := m.AppendLog.Status(); log.Failure != "" {
		return errors.New(log.Failure)
	} else if log.On {
		return m.Node.SyncLog(ctx, offset)
	}
	saved, err := m.Snapshots.StartSave(false)
	for errors.Is(err, snapshot.ErrSaving) && sleep(ctx, pollInterval) { // the one that runs may be of an earlier moment
		saved, err = m.Snapshots.StartSave(false)
	}
	if err != nil {
		return err
	}
	select {
	case err = <-saved:
		return err
	case <-ctx.Done():
		return ctx.Err()
	}
}

// confirm waits until every pod of the shard has all that this primary has written, on its volume too if that is asked.
func (m *Manager) confirm(ctx context.Context, replicas []control.Peer, onVolume bool) error {
	ctx, cancel := context.WithTimeout(ctx, volumePatience)
	defer cancel()
	offset := m.Node.Status().Offset
	patience, save := drainPatience, onVolume && m.hasVolume()
	if onVolume {
		patience = keepPatience
	}
	results := make(chan error, len(replicas)+1)
	start := func(pod string, keep func() error) {
		go func() {
			if err := keep(); err != nil {
				results <- fmt.Errorf("%s did not confirm its copy: %w", pod, err)
				return
			}
			results <- nil
		}()
	}
	for _, replica := range replicas {
		start(replica.Pod, func() error { return m.confirmReplica(ctx, replica, offset, patience, save) })
	}
	var first error
	if save {
		start(m.identity.PodName, func() error { return m.keepOnVolume(ctx, offset) })
	} else {
		results <- nil
	}
	for range cap(results) {
		if err := <-results; err != nil && first == nil {
			first = err
			cancel()
		}
	}
	return first
}

func (m *Manager) confirmReplica(ctx context.Context, replica control.Peer, offset int64, patience time.Duration, save bool) error {
	if replica.BootID == "" {
		return errors.New("it does not answer the operator")
	}
	request := control.Keeping{BootID: replica.BootID, From: m.bootID, Offset: offset}
	inMemory := func() error {
		ctx, cancel := context.WithTimeout(ctx, patience)
		defer cancel()
		_, err := m.peers.Keep(ctx, replica.ControlAddr, request)
		return err
	}
	if !save {
		return inMemory()
	}
	saved := make(chan error, 1)
	go func(request control.Keeping) {
		request.OnVolume = true
		_, err := m.peers.Keep(ctx, replica.ControlAddr, request)
		saved <- err
	}(request)
	// A save may take long, but a replica that is cut off meanwhile must not keep the slots held.
	for {
		select {
		case err := <-saved:
			return err
		case <-time.After(time.Second):
			if err := inMemory(); err != nil {
				return err
			}
		}
	}
}
