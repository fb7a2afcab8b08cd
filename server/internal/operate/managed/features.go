package managed

import "github.com/dragonflycache/dragonflycache/server/control"

// features is what this server tells the operator and its peers that it supports.
var features = []control.Feature{
	control.FeatureHealth, control.FeatureRoutingDelay, control.FeatureRuntimeState, control.FeatureSyncReplicas, control.FeatureAppendLog,
	control.FeatureMemcachedTLS, control.FeatureCluster,
}
