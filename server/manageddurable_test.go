package server_test

import (
	"bytes"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/dragonflycache/dragonflycache/server/control"
	"github.com/dragonflycache/dragonflycache/server/internal/dev/servertest"
)

const logField = "spec.persistence.appendFsync"

func loggingAlways() []control.Setting {
	return []control.Setting{{Name: "appendfsync", Value: "always", Field: logField}, {Name: "appendonly", Value: "yes", Field: logField}}
}

// startDurablePod is startPod for a cache whose first settings turn the log on.
func startDurablePod(t *testing.T, name, dir string) *pod {
	p := startBarePod(t, control.NewTransport(), "shop", name, "dir", dir)
	p.configure(loggingAlways()...)
	return p
}

func quorumOf(revision int64, count int, voters ...*pod) *control.Quorum {
	q := &control.Quorum{Revision: revision, Count: count}
	for _, p := range voters {
		q.Voters = append(q.Voters, p.status().Copy)
	}
	return q
}

func (p *pod) leadWith(epoch int64, q *control.Quorum) {
	p.must(p.client.Assign(p.t.Context(), p.ControlAddr, control.Assignment{
		BootID: p.BootID, Epoch: epoch, Role: control.RolePrimary, Lease: longLease, Ticket: p.status().Ticket, Quorum: q,
	}))
}

func (p *pod) await(what string, holds func(control.Status) bool) {
	p.t.Helper()
	servertest.Eventually(p.t, p.Pod+" "+what, func() bool { return holds(p.status()) })
}

func (p *pod) awaitSettled() {
	p.t.Helper()
	p.await("has a settled quorum", func(s control.Status) bool { return s.Quorum.Settled })
}

func TestOnlyVotersCount(t *testing.T) {
	t.Parallel()
	pods := startCache(t, 3)
	c := pods[0].dial(pods[0].PrimaryAddr)
	expectError(t, c, "spec.syncReplicas", "CONFIG", "SET", "min-sync-replicas", 1)
	pods[0].leadWith(1, quorumOf(1, 1, pods[1]))
	pods[0].awaitSettled()
	c.Run("SET k 1")

	pods[1].must(pods[1].client.Fence(t.Context(), pods[1].ControlAddr, control.Fence{BootID: pods[1].BootID, Epoch: 2}))
	pods[0].await("misses its voter", func(s control.Status) bool { return s.Quorum.Present == 0 })
	c.Refuses("NOREPLICAS", "SET k 2")
	pods[0].await("reports that", func(s control.Status) bool { return s.Health.Obstacle == control.ObstacleReplicas })

	pods[0].leadWith(1, quorumOf(2, 1, pods[2]))
	pods[0].leadWith(1, quorumOf(1, 1, pods[1])) // a late message
	pods[0].awaitSettled()
	c.Run("SET k 3")
	if q := pods[0].status().Quorum; q.Revision != 2 || q.Present != 1 {
		t.Errorf("the quorum is %+v", q)
	}
}

func TestAVoterKnowsTheEpochOfEveryWriteThatItHas(t *testing.T) {
	pods := startCache(t, 2)
	c := pods[0].dial(pods[0].PrimaryAddr)
	for epoch := int64(2); epoch < 20; epoch++ { // the replica is never told of these
		pods[0].leadWith(epoch, quorumOf(epoch, 1, pods[1]))
		c.Run("INCR n")
		if got := pods[1].status().DataEpoch; got != epoch {
			t.Fatalf("a voter with a write of epoch %d has data of epoch %d", epoch, got)
		}
	}
}

func TestAHandoverUnderAQuorumGivesNoErrors(t *testing.T) {
	pods := []*pod{startDurablePod(t, "shop-0", t.TempDir()), startDurablePod(t, "shop-1", t.TempDir())}
	pods[0].lead(1, longLease)
	pods[1].follow(1, pods[0])
	pods[1].awaitSync()
	pods[0].leadWith(1, quorumOf(1, 1, pods[1]))
	pods[0].awaitSettled()
	c, subscriber := pods[0].dial(pods[0].PrimaryAddr), pods[0].dial(pods[0].PrimaryAddr)
	subscriber.Run("SUBSCRIBE news")
	var stopped atomic.Bool
	var writes int
	var writing sync.WaitGroup
	writing.Go(func() {
		for ; !stopped.Load(); writes++ {
			c.Expect(strconv.Itoa(writes+1), "INCR", "n")
			c.Run("PUBLISH news m")
			subscriber.Receives(`["message" "news" "m"]`)
		}
	})
	for epoch := int64(2); epoch < 8; epoch++ {
		from, to := pods[epoch%2], pods[1-epoch%2]
		status := from.must(from.client.Handover(t.Context(), from.ControlAddr, control.Handover{
			BootID: from.BootID, Epoch: epoch, Target: to.Peer, Lease: longLease, Quorum: quorumOf(epoch, 1, from),
			CatchUp: servertest.Patience, MaxPause: servertest.Patience,
		}))
		if status.Handover.State != control.HandoverDone {
			t.Errorf("handover %d: %+v", epoch, status.Handover)
			break
		}
		to.awaitSettled()
	}
	stopped.Store(true)
	writing.Wait()
}

func TestACopyOutlivesItsProcessOnlyIfItsLogIsComplete(t *testing.T) {
	dir := t.TempDir()
	p := startDurablePod(t, "shop-0", dir)
	p.lead(3, longLease)
	c := p.dial(p.PrimaryAddr)
	c.Run("SET k v")
	p.await("has claimed its log", func(s control.Status) bool { return s.Log.Always && s.Log.State == control.LogOn })
	before := p.status()
	restart := func(dir string) control.Status { return startDurablePod(t, "shop-0", dir).status() }

	killed := copyOfDir(t, dir)
	for range 2 {
		again := restart(killed)
		if again.Copy != before.Copy || again.DataEpoch != 3 || again.Offset != before.Offset || !again.Whole || !again.Log.Loaded {
			t.Errorf("after a kill: %+v, before it: %+v", again, before)
		}
		killed = copyOfDir(t, killed)
	}

	p.configure(control.Setting{Name: "appendonly", Value: "yes", Field: logField})
	c.Run("SET k everysec")
	if again := restart(copyOfDir(t, dir)); again.Copy == before.Copy {
		t.Error("a log that may lack writes passes for complete")
	}
	if err := p.Close(); err != nil {
		t.Fatal(err)
	}
	if again := restart(dir); again.Copy != before.Copy {
		t.Error("a clean stop lost the copy")
	}
}

func TestAPodWithADamagedLogSyncsOrIsForced(t *testing.T) {
	dir := t.TempDir()
	p := startDurablePod(t, "shop-0", dir)
	p.lead(1, longLease)
	p.dial(p.PrimaryAddr).Run("SET kept 1", "SET lost 2", "SET later 3")
	damaged := func(name string) (*pod, string) {
		dir := copyOfDir(t, dir)
		increment := logFiles(t, dir, "*incr*")[0]
		changeFile(t, increment, func(data []byte) []byte { return bytes.Replace(data, []byte("lost"), []byte("LOST"), 1) })
		pod := startDurablePod(t, name, dir)
		if s := pod.status(); s.Whole || s.Log.Trouble != control.LogDamaged || !strings.Contains(s.Log.Detail, increment) || s.Copy == p.status().Copy {
			t.Fatalf("its status is %+v", s)
		}
		return pod, dir
	}
	mended := func(s control.Status) bool {
		return s.Log.State == control.LogOn && s.Log.Trouble != control.LogDamaged
	}

	replica, replicaDir := damaged("shop-1")
	replica.follow(1, p)
	replica.awaitSync()
	replica.await("has a new log", mended)
	replica.dial(replica.DataAddr).Expect(`["1" "2" "3"]`, "MGET", "kept", "lost", "later")
	if files := logFiles(t, replicaDir, "*"); len(files) != 3 {
		t.Errorf("the replica has %v", files)
	}

	forced, forcedDir := damaged("shop-2")
	forced.lead(2, longLease)
	forced.dial(forced.PrimaryAddr).Play(`MGET kept lost later => ["1" nil nil]` + "\n SET k v => OK")
	forced.await("has a new log", mended)
	if files := logFiles(t, forcedDir, "*incr*.damaged"); len(files) != 1 {
		t.Errorf("the damaged files are %v", files)
	}
}

func TestALogThatEndsJustAfterAnEpochsRecordIsOfThatEpoch(t *testing.T) {
	dir := t.TempDir()
	primary, replica := startPod(t, "shop", "shop-0"), startDurablePod(t, "shop-1", dir)
	primary.lead(1, longLease)
	replica.follow(1, primary)
	replica.await("has claimed its log", func(s control.Status) bool { return s.Log.Always && s.DataEpoch == 1 })
	primary.leadWith(2, quorumOf(1, 1, replica))
	primary.awaitSettled()
	dir = copyOfDir(t, dir)
	changeFile(t, logFiles(t, dir, "*incr*")[0], func(data []byte) []byte { return data[:bytes.LastIndex(data, []byte("#dfc-state"))] })
	if epoch := startDurablePod(t, "shop-1", dir).status().DataEpoch; epoch != 2 {
		t.Errorf("its data is of epoch %d", epoch)
	}
}
