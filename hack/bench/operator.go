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
	client *control.Client
	addr   string
}

// asManaged runs dfcache as a leased primary in cache mode, with a password, and sends the load to its primary port.
func asManaged(in *instance, opts *servers.Options) (started func() error, err error) {
	controlPort, errControl := servers.FreePort()
	primaryPort, errPrimary := servers.FreePort()
	opts.NoWait = true // it answers LOADING until it has a role
	opts.Args = append(opts.Args,
		"--cache-uid", credentials.CacheUID, "--control-token", credentials.Token, "--pod-name", "bench-0", "--node-name", "bench",
		"--control-port", strconv.Itoa(controlPort), "--primary-port", strconv.Itoa(primaryPort), "--maxmemory", "0")
	in.target = load.Target{Port: primaryPort, Greeting: client.AppendCommand(nil, "AUTH", password), Welcome: []byte(okReply)}
	o := operator{control.NewClient(credentials, control.NewTransport()), fmt.Sprint("127.0.0.1:", controlPort)}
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
	status, err = o.client.Configure(ctx, o.addr, control.Settings{BootID: status.BootID, Passwords: []string{password}, Values: []control.Setting{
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
		Lease: control.Lease{Rule: control.LeaseAnyReplica, Duration: 10 * time.Second},
	})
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
