package server_test

import (
	"context"
	"errors"
	"strings"
	"testing"
	"time"

	"github.com/dragonflycache/dragonflycache/server/control"
	"github.com/dragonflycache/dragonflycache/server/internal/dev/servertest"
)

// The simulation of moves takes these rules of the server for granted.

func TestAPrimaryOfAShardHoldsCommandsUntilItsOwnOrder(t *testing.T) {
	p := startPodWith(t, control.NewTransport(), "shop", "shop-0", "cluster-primary-port", "0", "cluster-pod-port", "0")
	p.must(p.client.Assign(t.Context(), p.ControlAddr, control.Assignment{
		BootID: p.BootID, Epoch: 2, Role: control.RolePrimary, Lease: longLease, Ticket: p.status().Ticket, Sharded: true,
	}))
	held, watcher := p.dial(p.PrimaryAddr), p.dial(p.PrimaryAddr)
	held.Send("INCR", "a")
	servertest.Eventually(t, "the command waits", func() bool { return watcher.Blocked() == 1 })

	order := func(bootID string, epoch int64) error {
		_, err := p.client.OrderSlots(t.Context(), p.ControlAddr, control.SlotOrder{BootID: bootID, Epoch: epoch, Revision: 1, Owned: control.SoleOwnership()})
		return err
	}
	if err := order("earlier", 2); control.CodeOf(err) != control.CodeWrongBoot {
		t.Errorf("an order for another process gave %v", err)
	}
	if err := order(p.BootID, 1); control.CodeOf(err) != control.CodeStaleEpoch {
		t.Errorf("an order for an earlier epoch gave %v", err)
	}
	if err := order(p.BootID, 2); err != nil {
		t.Fatal(err)
	}
	held.Receives("1")
}

func TestASourceWithoutALeaseSendsNoMark(t *testing.T) {
	c := startShardedCache(t, 1)
	c.primary(0).lead(2, control.Lease{Rule: control.LeaseAnyReplica, Duration: time.Nanosecond})
	c.startMove(2)
	c.runUntil("the move ends", func() bool { return len(c.stored.Moves) == 0 })
	if failed := c.failures(); len(failed) != 1 || !strings.Contains(failed[0], "lease") {
		t.Errorf("the events are %v", c.events)
	}
}

func TestAReplicaConfirmsOnlyWhatItHasFromItsOwnPrimary(t *testing.T) {
	pods := startCache(t, 2)
	primary, replica := pods[0], pods[1]
	keep := func(from string, offset int64, patience time.Duration) error {
		ctx, cancel := context.WithTimeout(t.Context(), patience)
		defer cancel()
		_, err := replica.client.Keep(ctx, replica.ControlAddr, control.Keeping{BootID: replica.BootID, From: from, Offset: offset})
		return err
	}
	offset := primary.status().Offset
	if err := keep(primary.BootID, offset, servertest.Patience); err != nil {
		t.Errorf("for what it has: %v", err)
	}
	if err := keep("another", offset, servertest.Patience); control.CodeOf(err) != control.CodeWrongRole {
		t.Errorf("for another primary: %v", err)
	}
	if err := keep(primary.BootID, offset+1<<30, 200*time.Millisecond); !errors.Is(err, context.DeadlineExceeded) {
		t.Errorf("for what it lacks: %v", err)
	}
}

func TestAMoveIsOnThePrimarysOwnVolumeBeforeItIsServed(t *testing.T) {
	c := startShardedCache(t, 1, withVolumes)
	c.fill("1")
	c.reshard(2)
	c.restartAll()
	c.reshard(2)
	c.expectKeys(everywhere("1"))
}
