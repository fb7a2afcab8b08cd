package controllers

import (
	"cmp"
	"slices"
	"strings"

	"github.com/dragonflycache/dragonflycache/api/v1alpha1"
	"github.com/dragonflycache/dragonflycache/controllers/resources"
	"github.com/dragonflycache/dragonflycache/controllers/topology"
	"github.com/dragonflycache/dragonflycache/server/control"
)

const (
	reasonTooFewSyncReplicas = "TooFewSyncReplicas"
	reasonDiskFailing        = "DiskFailing"
	reasonDiskSlow           = "DiskSlow"
	reasonVolumeTooSmall     = "VolumeTooSmall"
)

// logTroubles are ordered worst first.
var logTroubles = []control.LogTrouble{control.LogDamaged, control.LogFailing, control.LogSlow, control.LogCramped}

// missingVoters says that the primary lacks voters, if it does.
func missingVoters(primary *topology.Member) topology.Cause {
	quorum := primary.Said.Quorum
	if quorum == nil || quorum.Present >= quorum.Count {
		return topology.Cause{}
	}
	return cause(reasonTooFewSyncReplicas, "%s refuses writes with NOREPLICAS because %d of the %d replicas that spec.syncReplicas asks for are keeping up; "+
		"bring the other pods back, raise spec.replicas, or lower spec.syncReplicas", primary.Name, quorum.Present, quorum.Count)
}

// waitsOnlyForVoters reports whether a lack of replicas means the quorum, and not min-replicas-to-write.
func (p *pass) waitsOnlyForVoters() bool {
	for name := range p.cache.Spec.Config {
		if strings.HasSuffix(name, "-to-write") {
			return false
		}
	}
	return p.cache.Spec.SyncReplicas > 0 || p.was(v1alpha1.ConditionReady).Reason == reasonTooFewSyncReplicas
}

// worstLogTrouble is that of any pod.
func (p *pass) worstLogTrouble() topology.Cause {
	for _, trouble := range logTroubles {
		for _, m := range p.members {
			if m.Said != nil && m.Said.Log.Trouble == trouble {
				return logTrouble(&m)
			}
		}
	}
	return topology.Cause{}
}

func logTrouble(m *topology.Member) topology.Cause {
	claim, detail := resources.DataVolume+"-"+m.Name, m.Said.Log.Detail
	switch m.Said.Log.Trouble {
	case control.LogDamaged:
		return cause(topology.ReasonLogDamaged, "the log of %s is damaged, so it copies the primary's data: %s", m.Name, detail)
	case control.LogFailing:
		return cause(reasonDiskFailing, "%s cannot write its log: %s. If the volume is full, raise the size of the claim %s", m.Name, detail, claim)
	case control.LogSlow:
		return cause(reasonDiskSlow, "the disk of %s does not keep up with its log: %s. Use a faster volume, or write less", m.Name, detail)
	case control.LogCramped:
		return cause(reasonVolumeTooSmall, "the volume of %s has no room to rewrite its log, and will fill up: %s. Raise the size of the claim %s",
			m.Name, detail, claim)
	}
	return topology.Cause{}
}

// diskObstacle says why the primary's log holds or refuses writes.
func diskObstacle(primary *topology.Member) topology.Cause {
	switch log := primary.Said.Log; {
	case log.Trouble == control.LogFailing, log.Trouble == control.LogSlow:
		return logTrouble(primary)
	case log.State == control.LogStarting:
		return cause("LogStarting", "%s holds writes until it has written the base of its log", primary.Name)
	}
	return topology.Cause{}
}

// durabilityPending says what spec.syncReplicas or appendFsync asks for, and is not yet in force.
func (p *pass) durabilityPending() topology.Cause {
	spec, status := &p.cache.Spec, p.plan.Status
	if status.Writer == nil || p.stalled.Reason != "" {
		return topology.Cause{}
	}
	needs := resources.Needs(spec)
	for _, feature := range []control.Feature{control.FeatureSyncReplicas, control.FeatureAppendLog} {
		if field := needs[feature]; field != "" && !slices.Contains(status.Features, string(feature)) {
			return cause("Configuring", "%s takes effect once every pod has answered that it supports it", field)
		}
	}
	if spec.ReplicaOf != nil {
		return topology.Cause{}
	}
	var pending topology.Cause
	if slices.ContainsFunc(status.Writer.Quorums, func(q v1alpha1.Quorum) bool { return q.Count != spec.SyncReplicas }) {
		pending = cause("Configuring", "spec.syncReplicas takes effect once the replicas have caught up")
	}
	starting := slices.ContainsFunc(p.members, func(m topology.Member) bool {
		return m.Said != nil && m.Said.Whole && m.Said.Log.State == control.LogStarting && m.Said.Log.Trouble == ""
	})
	if starting || resources.AppendFsync(spec) == v1alpha1.AppendFsyncAlways && !status.Writer.Logged {
		return cmp.Or(pending, cause("Configuring", "spec.persistence.appendFsync takes effect once the pods have written their logs"))
	}
	return pending
}
