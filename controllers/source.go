package controllers

import (
	"cmp"
	"context"

	"github.com/dragonflycache/dragonflycache/controllers/resources"
	"github.com/dragonflycache/dragonflycache/controllers/topology"
	"github.com/dragonflycache/dragonflycache/server/control"
)

// sourcePasswordKey keeps the last good password of spec.replicaOf in the control Secret.
const sourcePasswordKey = "source-password"

func (p *pass) copySourcePassword(ctx context.Context, data map[string]string) error {
	source := p.cache.Spec.ReplicaOf
	if source == nil || source.PasswordSecret == nil {
		data[sourcePasswordKey] = ""
		return nil
	}
	secret, err := p.usersSecret(ctx, source.PasswordSecret.Name, "spec.replicaOf.passwordSecret")
	if err != nil {
		return err
	}
	password, err := passwordIn(secret, cmp.Or(source.PasswordSecret.Key, resources.PasswordKey))
	if err == nil {
		data[sourcePasswordKey] = password
	}
	return err
}

// sourceTrouble says why the primary is not in step with the server of spec.replicaOf, if it is not.
func (p *pass) sourceTrouble() topology.Cause {
	primary := p.primary()
	if primary == nil || p.cache.Spec.ReplicaOf == nil {
		return topology.Cause{}
	}
	switch host, source := p.cache.Spec.ReplicaOf.Host, primary.Said.Source; source.Link {
	case control.LinkSyncing:
		return cause("SourceSyncing", "%s is copying the data of %s", primary.Name, host)
	case control.LinkDown:
		return cause("SourceUnreachable", "%s cannot follow %s: %s", primary.Name, host, cmp.Or(source.Error, "connecting"))
	}
	return topology.Cause{}
}
