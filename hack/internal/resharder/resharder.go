// Package resharder plays the operator's part for a sharded cache of child processes, with the real slot planner.
// It touches only their control ports.
package resharder

import (
	"context"
	"errors"
	"fmt"
	"strconv"
	"time"

	"github.com/dragonflycache/dragonflycache/api/v1alpha1"
	"github.com/dragonflycache/dragonflycache/controllers/slotplan"
	"github.com/dragonflycache/dragonflycache/hack/internal/servers"
	"github.com/dragonflycache/dragonflycache/server/control"
)

const (
	token = "token"
	// passEvery adds little to the time of a move, and takes little of the servers' cores.
	passEvery = 50 * time.Millisecond
)

// Cache is some shards. The first pod of each is its primary.
type Cache struct {
	// Settings are every pod's, and CacheMode is what the planner is told of them.
	Settings  []control.Setting
	CacheMode bool
	// Passwords are those of the default user.
	Passwords []string

	shards   [][]*Pod
	slotMap  *v1alpha1.SlotMap
	revision int64 // of the map that the pods have
}

// Pod is a managed server.
type Pod struct {
	control.Peer
	ClusterPort int

	shard, podPort int
	client         *control.Client
	listed         bool // its shard has been in the map
}

// NewPod returns the flags of a server for a shard. Once that has been started, Join must follow.
func (c *Cache) NewPod(shard int) (p *Pod, flags []string, err error) {
	for len(c.shards) <= shard {
		c.shards = append(c.shards, nil)
	}
	credentials := control.Credentials{CacheUID: fmt.Sprint("shard-", shard), Token: token}
	p = &Pod{shard: shard, client: control.NewClient(credentials, control.NewTransport())}
	p.Pod = fmt.Sprint(credentials.CacheUID, "-", len(c.shards[shard]))
	flags = []string{"--cache-uid", credentials.CacheUID, "--control-token", token, "--pod-name", p.Pod, "--node-name", p.Pod, "--primary-port", "0"}
	controlPort, errControl := servers.FreePort()
	p.ClusterPort, err = servers.FreePort()
	podPort, errPod := servers.FreePort()
	p.podPort, flags = podPort, append(flags, "--cluster-pod-port", strconv.Itoa(podPort))
	p.ControlAddr = fmt.Sprint("127.0.0.1:", controlPort)
	return p, append(flags, "--control-port", strconv.Itoa(controlPort), "--cluster-primary-port", strconv.Itoa(p.ClusterPort)), errors.Join(err, errControl, errPod)
}

// Join gives a pod its settings and its role, and returns once it has its data.
func (c *Cache) Join(ctx context.Context, p *Pod, dataAddr string) error {
	err := servers.Await(func() (bool, error) {
		status, err := p.client.Status(ctx, p.ControlAddr)
		p.BootID, p.DataAddr = status.BootID, dataAddr
		return err == nil && !status.Loading, nil
	})
	if err != nil {
		return err
	}
	c.shards[p.shard] = append(c.shards[p.shard], p)
	if err := c.configure(ctx); err != nil {
		return err
	}
	assignment := control.Assignment{BootID: p.BootID, Epoch: 1, Role: control.RoleReplica, Primary: c.shards[p.shard][0].Peer}
	if p == c.shards[p.shard][0] {
		assignment = control.Assignment{BootID: p.BootID, Epoch: 1, Role: control.RolePrimary, Lease: control.Lease{Duration: time.Minute}, Sharded: p.shard > 0}
	}
	if _, err := p.client.Assign(ctx, p.ControlAddr, assignment); err != nil {
		return err
	}
	return servers.Await(func() (bool, error) {
		status, err := p.client.Status(ctx, p.ControlAddr)
		return status.Ready(), err
	})
}

// Reshard returns once the slots are spread over so many shards. It fails if a move does.
func (c *Cache) Reshard(ctx context.Context, want int) error {
	for ; ; time.Sleep(passEvery) {
		shards, err := c.observe(ctx)
		if err != nil {
			return err
		}
		plan := slotplan.Decide(slotplan.Input{Now: time.Now(), Want: want, CacheMode: c.CacheMode, Map: c.slotMap, Shards: shards})
		for _, event := range plan.Events {
			if event.Warning {
				return errors.New(event.Message)
			}
		}
		if plan.Stalled {
			return errors.New(plan.Waiting.Message)
		}
		c.slotMap = plan.Map
		if err := c.carryOut(ctx, &plan); err != nil || !plan.Progressing {
			return err
		}
	}
}

func (c *Cache) observe(ctx context.Context) (shards []slotplan.Shard, err error) {
	for _, pods := range c.shards[:min(len(c.shards), c.listed())] {
		status, err := pods[0].client.Status(ctx, pods[0].ControlAddr)
		if err != nil {
			return nil, err
		}
		shard := slotplan.Shard{Primary: &status, Addr: pods[0].ControlAddr, Steady: true}
		for _, replica := range pods[1:] {
			shard.Replicas = append(shard.Replicas, replica.Peer)
		}
		shards = append(shards, shard)
	}
	return shards, nil
}

// listed is the number of shards in the map.
func (c *Cache) listed() int {
	if c.slotMap == nil {
		return 1
	}
	return len(c.slotMap.Shards)
}

func (c *Cache) carryOut(ctx context.Context, plan *slotplan.Plan) error {
	if plan.Map != nil && plan.Map.Revision != c.revision {
		c.revision = plan.Map.Revision
		if err := c.configure(ctx); err != nil {
			return err
		}
	}
	for _, order := range plan.Orders {
		if _, err := c.shards[order.Shard][0].client.OrderSlots(ctx, order.Addr, order.SlotOrder); err != nil {
			return err
		}
	}
	return nil
}

func (c *Cache) configure(ctx context.Context) error {
	owners, err := slotplan.Owners(c.slotMap)
	if err != nil {
		return err
	}
	var listed []control.Shard
	for index, owned := range owners {
		primary := c.shards[index][0]
		listed = append(listed, control.Shard{
			Slots: owned.Slots(), Primary: control.Node{Host: "127.0.0.1", Port: primary.ClusterPort}, LinkAddr: primary.ControlAddr,
		})
		for _, replica := range c.shards[index][1:] {
			listed[index].Replicas = append(listed[index].Replicas, control.Node{Host: "127.0.0.1", Port: replica.podPort, Pod: replica.Pod})
		}
	}
	for index, pods := range c.shards {
		for _, p := range pods {
			settings := control.Settings{BootID: p.BootID, Values: c.Settings, Passwords: c.Passwords}
			if index < len(listed) {
				settings.Cluster = &control.Cluster{ID: "cache", Token: token, Revision: c.revision, Self: index, Owned: owners[index], Shards: listed}
				p.listed = true
			} else if p.listed { // the operator would have deleted it
				continue
			}
			if _, err := p.client.Configure(ctx, p.ControlAddr, settings); err != nil {
				return err
			}
		}
	}
	return nil
}
