//go:build linux

package main

import (
	"context"
	"errors"
	"fmt"
	"strconv"
	"time"

	"github.com/dragonflycache/dragonflycache/hack/bench/internal/load"
	"github.com/dragonflycache/dragonflycache/hack/internal/client"
	"github.com/dragonflycache/dragonflycache/hack/internal/servers"
	"github.com/dragonflycache/dragonflycache/server/control"
)

const password = "bench"

var credentials = control.Credentials{CacheUID: "bench", Token: "token"}

// operator plays the operator's part for one server.
type operator struct {
	client  *control.Client
	addr    string
	cluster *control.Cluster // or nil
}

// asManaged runs dfcache as a leased primary in cache mode, with a password, and sends the load to its primary port.
func asManaged(in *instance, opts *servers.Options) (started func() error, err error) {
	return manage(in, opts, nil)
}

// asShard is asManaged for the first of two shards, and its cluster port. A shard with every slot would not compute any.
func asShard(in *instance, opts *servers.Options) (started func() error, err error) {
	rest := control.SlotRange(firstShardSlots, control.SlotCount-1)
	owned := control.SoleOwnership().Without(rest)
	return manage(in, opts, &control.Cluster{ID: "bench", Token: "token", Revision: 1, Owned: owned, Shards: []control.Shard{{Slots: owned.Slots()}, {Slots: rest}}})
}

const firstShardSlots = control.SlotCount / 2

func manage(in *instance, opts *servers.Options, cluster *control.Cluster) (started func() error, err error) {
	controlPort, errControl := servers.FreePort()
	primaryPort, errPrimary := servers.FreePort()
	opts.NoWait = true // it answers LOADING until it has a role
	opts.Args = append(opts.Args,
		"--cache-uid", credentials.CacheUID, "--control-token", credentials.Token, "--pod-name", "bench-0", "--node-name", "bench",
		"--control-port", strconv.Itoa(controlPort), "--maxmemory", "0")
	if cluster == nil {
		opts.Args = append(opts.Args, "--primary-port", strconv.Itoa(primaryPort))
	} else {
		opts.Args = append(opts.Args, "--primary-port", "0", "--cluster-primary-port", strconv.Itoa(primaryPort))
	}
	in.target = load.Target{Port: primaryPort, Greeting: client.AppendCommand(nil, "AUTH", password), Welcome: []byte(okReply)}
	o := operator{control.NewClient(credentials, control.NewTransport()), fmt.Sprint("127.0.0.1:", controlPort), cluster}
	return func() error {
		if err := o.promote(in.ctx); err != nil {
			return fmt.Errorf("%w\n%s", err, in.Log())
		}
		go o.renewLease(in.ctx)
		return nil
	}, errors.Join(errControl, errPrimary)
}

func (o operator) promote(ctx context.Context) error {
	var status control.Status
	err := servers.Await(func() (ready bool, err error) {
		status, err = o.client.Status(ctx, o.addr)
		return err == nil && !status.Loading, nil
	})
	if err != nil {
		return err
	}
	status, err = o.client.Configure(ctx, o.addr, control.Settings{BootID: status.BootID, Passwords: []string{password}, Cluster: o.cluster, Values: []control.Setting{
		{Name: "maxmemory", Value: "4gb", Field: "spec.maxMemory"}, {Name: "cache_mode", Value: "yes", Field: "spec.cacheMode"},
	}})
	if err != nil {
		return err
	}
	if len(status.Rejected) > 0 {
		return fmt.Errorf("settings rejected: %v", status.Rejected)
	}
	_, err = o.client.Assign(ctx, o.addr, control.Assignment{
		BootID: status.BootID, Epoch: 1, Role: control.RolePrimary, Ticket: status.Ticket,
		Lease: control.Lease{Rule: control.LeaseAnyReplica, Duration: 10 * time.Second}, Sharded: o.cluster != nil,
	})
	if err == nil && o.cluster != nil {
		_, err = o.client.OrderSlots(ctx, o.addr, control.SlotOrder{BootID: status.BootID, Epoch: 1, Revision: 1, Owned: o.cluster.Owned})
	}
	return err
}

// renewLease ignores failures: once the lease lapses, the load gets wrong replies.
func (o operator) renewLease(ctx context.Context) {
	for ; ctx.Err() == nil; time.Sleep(control.RenewInterval) {
		if status, err := o.client.Status(ctx, o.addr); err == nil {
			_, _ = o.client.Renew(ctx, o.addr, control.Renewal{BootID: status.BootID, Epoch: status.Epoch, Ticket: status.Ticket})
		}
	}
}
